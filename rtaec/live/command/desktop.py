"""`rtaec live --virtual-mic`: the real microphone in, less all that plays, as a new microphone."""

from collections.abc import Callable
from contextlib import ExitStack

from rtaec.live.command.listening import Listening, same_device
from rtaec.live.command.plan import Plan
from rtaec.live.command.session import Output
from rtaec.live.errors import DeviceError
from rtaec.live.flow.lineup import Input
from rtaec.live.pulse import virtual_mic
from rtaec.live.pulse.server import Endpoint, Server
from rtaec.live.pulse.streams import Feed, Recorder

BLOCK_S = 0.01  # asked of the server, unless --latency-ms says otherwise


def choose(
    endpoints: list[Endpoint], wanted: int | str | None, default: str, role: str, flag: str
) -> Endpoint:
    """The one that `wanted` is part of the name of; or else the default, or the only one."""
    real = [one for one in endpoints if one.name not in virtual_mic.OURS]
    if not real:
        raise DeviceError(f"the sound server has no {role}: connect one")
    if wanted is None:
        found = [one for one in real if one.name == default] or real
        trouble = f"the default, {default}, is no real {role}"
    else:
        part = str(wanted).casefold()
        exact = [x for x in real if part in (x.name.casefold(), x.description.casefold())]
        found = exact or [x for x in real if part in f"{x.name}\n{x.description}".casefold()]
        trouble = f"{wanted!r} matches {'more than one' if found else 'no'} {role}"
        if isinstance(wanted, int):
            found, trouble = [], "with --virtual-mic, devices go by the sound server's names"
    if len(found) != 1:
        choices = ", ".join(f"{one.name} ({one.description})" for one in found or real)
        raise DeviceError(f"{trouble}; give {flag} one of: {choices}")
    return found[0]


class Desktop(Listening):
    """Its devices are chosen once, by name, and do not follow the desktop's defaults."""

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        super().__init__(plan, cleanup, warn)
        self._server: Server = self._owned(Server(virtual_mic.CLIENT))
        virtual_mic.check_free(self._server)
        virtual_mic.remove(self._server)  # what a run that was killed outright may have left
        sinks, sources = self._server.endpoints("sink"), self._server.endpoints("source")
        defaults = self._server.defaults()
        microphones = [one for one in sources if not one.partner]
        mic = choose(microphones, plan.device, defaults["source"], "microphone", "--device")
        if plan.ref_device is None:
            speaker = choose(sinks, plan.speaker, defaults["sink"], "loudspeaker", "--speaker")
            ref = choose(sources, speaker.partner, "", "monitor", "--ref-device")
        else:
            ref = choose(sources, plan.ref_device, "", "input", "--ref-device")
        if ref.name == mic.name:
            raise same_device(mic.name)
        if mic.channels < plan.mic_channels:
            raise DeviceError(f"{mic.name} has {mic.channels} channel(s), not {plan.mic_channels}")
        self._sources = {"mic": mic.name, "ref": ref.name}
        self._speaker, self._default_sink = ref.partner, defaults["sink"]
        self._recorders: list[Recorder] = []
        self.natural_rate, self.most_ref_channels = mic.samplerate, ref.channels
        self.notes = (
            f"from {mic.name}, less the echo of {ref.partner or ref.name}",
            f'choose "{virtual_mic.DESCRIPTION}" ({virtual_mic.SOURCE}) in your meeting',
        )

    def open_output(self, samplerate: int) -> Output:
        server, form = self._server, (samplerate, self._plan.mic_channels)
        real = self._sources["mic"], self._default_sink
        self._cleanup.enter_context(virtual_mic.virtual_mic(server, *form, *real))
        return self._owned(Feed(virtual_mic.SINK, *form, self._cushion_s))

    def _open(self, which: str, samplerate: int, channels: int) -> Input:
        block_s = self._plan.latency_s or BLOCK_S
        recorder = Recorder(self._sources[which], samplerate, channels, block_s)
        self._recorders.append(recorder)
        return recorder

    def turn(self) -> bool:
        for recorder in self._recorders:
            recorder.receive()
        return super().turn()

    def _inspect(self) -> None:
        super()._inspect()
        sink = self._server.defaults()["sink"]
        if sink == virtual_mic.SINK:
            self._server.set_default("sink", self._default_sink)
            self._warn(
                f"{sink} became the default output, which would send the meeting to itself; "
                f"{self._default_sink} is the default again"
            )
        elif sink != self._default_sink:
            self._default_sink = sink
            if self._speaker not in ("", sink):
                self._warn(
                    f"the default output is now {sink}, but the echo removed is that of "
                    f"{self._speaker}: if the meeting has moved, start again"
                )
