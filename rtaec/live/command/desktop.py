"""`rtaec live --virtual-mic`: the real microphone in, less all that plays, as a new microphone."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from rtaec.canceller import EchoCanceller
from rtaec.live.command.channels import Choice, mic_choice, ref_choice
from rtaec.live.command.listening import Listening, same_device
from rtaec.live.command.plan import Plan
from rtaec.live.command.session import Output
from rtaec.live.errors import DeviceError
from rtaec.live.flow.arrivals import ArrivalSource
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.lineup import Columns, Input, RingPair
from rtaec.live.pulse import virtual_mic
from rtaec.live.pulse.main_loop import MainLoop
from rtaec.live.pulse.pipe_feed import PipeFeed
from rtaec.live.pulse.relay import Feed, Relay, punctual_interpreter
from rtaec.live.pulse.server import Endpoint, Server
from rtaec.live.pulse.streams import Recorder, SinkFeed
from rtaec_kernels.live.ring import Ring

INSPECT_EVERY_S = 1.0  # for changes to the desktop's devices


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
        if plan.loopback:
            ref = mic
        elif plan.ref_device is None:
            speaker = choose(sinks, plan.speaker, defaults["sink"], "loudspeaker", "--speaker")
            ref = choose(sources, speaker.partner, "", "monitor", "--ref-device")
        else:
            ref = choose(sources, plan.ref_device, "", "input", "--ref-device")
        if ref.name == mic.name and not plan.loopback:
            raise same_device(mic.name)
        self._mic = mic_choice(plan, mic.name, mic.channels)
        self._ref = ref_choice(plan, ref.name, ref.channels)
        self._sources = {"mic": mic, "ref": ref}
        self._speaker, self._default_sink = ref.partner, defaults["sink"]
        self._loop: MainLoop = self._owned(MainLoop())
        self.natural_rate, self.most_ref_channels = mic.samplerate, ref.channels
        played = "its loopback" if plan.loopback else ref.partner or ref.name
        self.notes = (
            f"from {mic.name}, less the echo of {played}",
            f'choose "{virtual_mic.DESCRIPTION}" ({virtual_mic.SOURCE}) in your meeting',
        )

    def open_output(self, samplerate: int) -> Output:
        server, form = self._server, (samplerate, self._plan.mic_channels)
        real = self._sources["mic"].name, self._default_sink
        pipe = self._cleanup.enter_context(virtual_mic.virtual_mic(server, *form, *real))
        block_s = self._plan.latency_s
        if pipe is None:
            feed = SinkFeed(self._loop, virtual_mic.SINK, *form, block_s, server.is_pipewire())
            self._feed: Feed = self._owned(feed)
        else:
            self._feed = PipeFeed(pipe, samplerate, block_s)
        return self._feed

    @property
    def _monitor_early_ms(self) -> float:
        """None is needed: the microphone waits only for a reference that proves to be late."""
        return 0

    def _open(self, which: str, samplerate: int, choice: Choice) -> Input:
        source, block_s = self._sources[which], self._feed.block_s
        if choice.columns is None:
            return Recorder(self._loop, source.name, samplerate, choice.opened, block_s)
        whole = source.channels, block_s, source.channel_map
        return Recorder(self._loop, source.name, samplerate, *whole)

    def _line_up(
        self, mic: Ring, ref: Ring, columns: tuple[Columns, Columns], canceller: EchoCanceller
    ) -> RingPair:
        return ArrivalSource(mic, ref, canceller._engine, columns, self._asked_s)

    def start(self, canceller: EchoCanceller) -> Capture:
        self._cleanup.enter_context(punctual_interpreter())
        relay = Relay(canceller, *self._listen(canceller), self._feed, self._loop)
        self._relay: Relay = self._owned(relay)
        self._inspect_at = time.monotonic() + INSPECT_EVERY_S
        return relay

    @property
    def lag_s(self) -> float | None:
        return self._relay.lag_s

    def turn(self) -> bool:
        if time.monotonic() >= self._inspect_at:
            self._inspect()
            self._inspect_at = time.monotonic() + INSPECT_EVERY_S
        return True

    def _inspect(self) -> None:
        virtual_mic.check_present(self._server)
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
