"""`rtaec live` with a reference that something else plays, and an input carries."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rtaec.canceller import EchoCanceller
from rtaec.engine.options import MAX_EARLY_MS
from rtaec.live.command.channels import Choice, mic_choice, ref_choice
from rtaec.live.command.plan import Plan
from rtaec.live.command.session import Session
from rtaec.live.delay_range import widened
from rtaec.live.errors import DeviceError
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.lineup import Columns, Input, InStepSource, MonitorSource, RingPair
from rtaec.live.portaudio.devices import find
from rtaec.live.portaudio.stream import Stream
from rtaec_kernels.live.ring import Ring

# A monitor's copy of a sound may reach us after the sound's echo: by a slip of the clocks, and by a
# block of each stream.
MONITOR_EARLY_MS = 120
# A loopback channel is sampled with the microphone, so its echo may have no delay at all, or less:
# a converter's filter rings before the sound, and an array may process its loopback longer.
LOOPBACK_EARLY_MS = 8


class Listening(Session):
    """Cancels the echo of whatever a second input carries, or other channels of the first."""

    _mic: Choice
    _ref: Choice | None

    def engine_options(self, options: dict[str, Any]) -> dict[str, Any]:
        early_ms = LOOPBACK_EARLY_MS if self._plan.loopback else self._monitor_early_ms
        return {"early_ms": early_ms} | widened(options, 2 * self._asked_s)

    @property
    @abstractmethod
    def _monitor_early_ms(self) -> float: ...

    @abstractmethod
    def _open(self, which: str, samplerate: int, choice: Choice) -> Input:
        """The "mic" or the "ref"."""

    @abstractmethod
    def _line_up(
        self, mic: Ring, ref: Ring, columns: tuple[Columns, Columns], canceller: EchoCanceller
    ) -> RingPair:
        """For two streams."""

    def _listen(self, canceller: EchoCanceller) -> tuple[RingPair, list[Any]]:
        """Open the streams."""
        rate, chosen = canceller.samplerate, self._ref or Choice(canceller.ref_channels, None)
        columns = self._mic.columns, chosen.columns
        if self._plan.loopback:
            mic = self._owned(self._open("mic", rate, self._mic))
            return InStepSource(mic.heard, mic.heard, columns), [mic]
        ref = self._owned(self._open("ref", rate, chosen))
        mic = self._owned(self._open("mic", rate, self._mic))
        return self._line_up(mic.heard, ref.heard, columns, canceller), [mic, ref]


class Monitoring(Listening):
    """Listens to `--ref-device`, or to `--ref-channel` of the microphone's device."""

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        super().__init__(plan, cleanup, warn)
        mic = find(plan.device, "input", 1 if plan.mic_channel else plan.mic_channels)
        wanted = 1 if plan.ref_channel else plan.ref_channels or 1
        ref = mic if plan.loopback else find(plan.ref_device, "input", wanted)
        if mic["index"] == ref["index"] and not plan.loopback:
            raise same_device(repr(mic["name"]))
        self._mic = mic_choice(plan, repr(mic["name"]), mic["max_input_channels"])
        self._ref = ref_choice(plan, repr(ref["name"]), ref["max_input_channels"])
        self.natural_rate = round(mic["default_samplerate"])
        self.most_ref_channels = ref["max_input_channels"]

    @property
    def _monitor_early_ms(self) -> float:
        return min(MONITOR_EARLY_MS + 2000 * self._asked_s, MAX_EARLY_MS)

    def _open(self, which: str, samplerate: int, choice: Choice) -> Input:
        device = self._plan.device if which == "mic" else self._plan.ref_device
        return Stream(samplerate, device, choice.opened, 0, self._plan.latency_s)

    def _line_up(
        self, mic: Ring, ref: Ring, columns: tuple[Columns, Columns], canceller: EchoCanceller
    ) -> RingPair:
        return MonitorSource(mic, ref, canceller.samplerate, self._asked_s, columns)

    def start(self, canceller: EchoCanceller) -> Capture:
        return self._owned(Capture(canceller, *self._listen(canceller)))

    def turn(self) -> bool:
        return True


def same_device(name: str) -> DeviceError:
    return DeviceError(
        f"{name} is both the microphone and the reference, which would remove your own voice: "
        "give --ref-device an input that carries what the loudspeaker plays, or if that is "
        "one of this device's channels, give --ref-channel alone"
    )
