"""`rtaec live` with a reference that something else plays, and a second input carries."""

import time
from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rtaec.canceller import EchoCanceller
from rtaec.engine.options import MAX_EARLY_MS
from rtaec.live.command.plan import Plan
from rtaec.live.command.session import Session
from rtaec.live.delay_range import widened
from rtaec.live.errors import DeviceError
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.lineup import Input, MonitorSource
from rtaec.live.portaudio.devices import find
from rtaec.live.portaudio.stream import Stream

# A monitor's copy of a sound may reach us after the sound's echo: by a slip of the clocks, and by a
# block of each stream.
MONITOR_EARLY_MS = 120
INSPECT_EVERY_S = 1.0  # for a wrong reference, which costs a few milliseconds to find


class Listening(Session):
    """Cancels the echo of whatever a second input carries."""

    def engine_options(self, options: dict[str, Any]) -> dict[str, Any]:
        early_ms = min(MONITOR_EARLY_MS + 2000 * self._asked_s, MAX_EARLY_MS)
        return {"early_ms": early_ms} | widened(options, 2 * self._asked_s)

    @abstractmethod
    def _open(self, which: str, samplerate: int, channels: int) -> Input:
        """The "mic" or the "ref"."""

    def start(self, canceller: EchoCanceller) -> Capture:
        rate = canceller.samplerate
        ref = self._owned(self._open("ref", rate, canceller.ref_channels))
        mic = self._owned(self._open("mic", rate, canceller.mic_channels))
        self._source = MonitorSource(mic.heard, ref.heard, rate, self._asked_s)
        self._inspect_at = time.monotonic() + INSPECT_EVERY_S
        return self._owned(Capture(canceller, self._source, [mic, ref]))

    def turn(self) -> bool:
        if time.monotonic() >= self._inspect_at:
            self._inspect()
            self._inspect_at = time.monotonic() + INSPECT_EVERY_S
        return True

    def _inspect(self) -> None:
        if not self.reference_is_microphone and self._source.reference_is_microphone():
            self.reference_is_microphone = True
            self._warn(
                "the reference and the microphone carry the same signal, so your own voice will be "
                "removed: the reference must be what the loudspeaker plays. On Linux, "
                "--virtual-mic finds that by itself"
            )


class Monitoring(Listening):
    """Listens to `--ref-device`."""

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        super().__init__(plan, cleanup, warn)
        mic = find(plan.device, "input", plan.mic_channels)
        ref = find(plan.ref_device, "input", plan.ref_channels or 1)
        if mic["index"] == ref["index"]:
            raise same_device(repr(mic["name"]))
        self.natural_rate = round(mic["default_samplerate"])
        self.most_ref_channels = ref["max_input_channels"]

    def _open(self, which: str, samplerate: int, channels: int) -> Input:
        device = self._plan.device if which == "mic" else self._plan.ref_device
        return Stream(samplerate, device, channels, 0, self._plan.latency_s)


def same_device(name: str) -> DeviceError:
    return DeviceError(
        f"{name} is both the microphone and the reference, which would remove your own voice: "
        "give --ref-device an input that carries what the loudspeaker plays"
    )
