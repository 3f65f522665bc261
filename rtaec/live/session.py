"""How `rtaec live` gets its microphone and its reference; the simplest way is to play a file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, Protocol

import numpy as np

from rtaec.canceller import EchoCanceller
from rtaec.files.recording import Recording
from rtaec.live.capture import Capture
from rtaec.live.delay_range import widened
from rtaec.live.devices import buffering_s, find
from rtaec.live.pacing import CUSHION_S
from rtaec.live.plan import Plan
from rtaec.live.player import Player, file_blocks
from rtaec.live.sinks import DeviceSink
from rtaec.live.sources import PlayedSource
from rtaec.live.stream import Stream


class Sink(Protocol):
    @property
    def dropouts(self) -> int: ...
    def write(self, block: np.ndarray) -> None: ...


class Session(ABC):
    """The constructor finds the devices, and `start` opens them."""

    natural_rate: int  # the file's, or the microphone's
    most_ref_channels: int
    reference_is_microphone = False
    notes: tuple[str, ...] = ()  # for the user, as it starts

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        self._plan, self._cleanup, self._warn = plan, cleanup, warn
        self._asked_s = plan.latency_s or 0.0
        self._cushion_s = CUSHION_S + 2 * self._asked_s  # a block of the input, one of the output

    @abstractmethod
    def engine_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The user's options for the canceller, fitted to these devices."""

    @abstractmethod
    def start(self, canceller: EchoCanceller) -> Capture: ...

    def open_sink(self, samplerate: int) -> Sink | None:
        """The device that gets the clean sound, if one does."""
        plan = self._plan
        if plan.output_device is None:
            return None
        stream = Stream(samplerate, plan.output_device, 0, plan.mic_channels, plan.latency_s)
        return DeviceSink(self._owned(stream), plan.mic_channels, self._cushion_s)

    @abstractmethod
    def turn(self) -> bool:
        """Do what is due, every few milliseconds; False once there is no more to record."""

    def _owned(self, thing: Any) -> Any:
        return self._cleanup.enter_context(closing(thing))


class Playing(Session):
    """Plays a file, or silence, and cancels its echo."""

    def __init__(
        self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None], file: Recording | None
    ) -> None:
        super().__init__(plan, cleanup, warn)
        mic = find(plan.device, "input", plan.mic_channels)
        speaker = find(plan.speaker, "output", plan.ref_channels or 1)
        self._file = file
        self.natural_rate = file.samplerate if file else round(mic["default_samplerate"])
        self.most_ref_channels = min(speaker["max_output_channels"], file.channels if file else 1)
        sides = (mic, "input"), (speaker, "output")
        self._round_trip_s = sum(buffering_s(*side, plan.latency_s) for side in sides)

    def engine_options(self, options: dict[str, Any]) -> dict[str, Any]:
        return widened(options, self._round_trip_s)

    def start(self, canceller: EchoCanceller) -> Capture:
        plan, rate, outputs = self._plan, canceller.samplerate, canceller.ref_channels
        devices = plan.device, plan.speaker
        stream = self._owned(Stream(rate, devices, plan.mic_channels, outputs, plan.latency_s))
        blocks = file_blocks(self._file, rate, outputs) if self._file else iter(())
        self._player = Player(blocks, stream)
        source = PlayedSource(stream.exchange)
        return self._owned(Capture(canceller, source, [stream], self._player.feed))

    def turn(self) -> bool:
        return self._file is None or not self._player.finished
