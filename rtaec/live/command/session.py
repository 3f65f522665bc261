"""What each way of getting a microphone and its reference offers to a run of `rtaec live`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, Protocol

import numpy as np

from rtaec.canceller import EchoCanceller
from rtaec.live.command.outputs import DeviceOutput
from rtaec.live.command.plan import Plan
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.pacing import CUSHION_S
from rtaec.live.portaudio.stream import Stream


class Output(Protocol):
    @property
    def dropouts(self) -> int: ...


class Session(ABC):
    """The constructor finds the devices, and `start` opens them."""

    natural_rate: int  # the file's, or the microphone's
    most_ref_channels: int
    notes: tuple[str, ...] = ()  # for the user, as it starts

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        self._plan, self._cleanup, self._warn = plan, cleanup, warn
        self._asked_s = plan.latency_s or 0.0
        self._output: DeviceOutput | None = None

    @abstractmethod
    def engine_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The user's options for the canceller, fitted to these devices."""

    @abstractmethod
    def start(self, canceller: EchoCanceller) -> Capture: ...

    def open_output(self, samplerate: int) -> Output | None:
        """The device that gets the clean sound, if one does."""
        plan = self._plan
        if plan.output_device is None:
            return None
        stream = Stream(samplerate, plan.output_device, 0, plan.mic_channels, plan.latency_s)
        cushion_s = CUSHION_S + 2 * self._asked_s  # a block of the input, one of the output
        self._output = DeviceOutput(self._owned(stream), plan.mic_channels, cushion_s)
        return self._output

    def pass_on(self, block: np.ndarray) -> None:
        """Give the clean sound to `--output-device`."""
        if self._output is not None and len(block):
            self._output.write(block)

    @property
    def lag_s(self) -> float | None:
        """By which the output trails the microphone, where this is known."""
        return None

    @abstractmethod
    def turn(self) -> bool:
        """Do what is due, every few milliseconds; False once there is no more to record."""

    def _owned(self, thing: Any) -> Any:
        return self._cleanup.enter_context(closing(thing))
