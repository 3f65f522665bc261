"""One run of `rtaec live`: check, open, move blocks until something ends it, close."""

import math
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtaec.canceller import EchoCanceller
from rtaec.files.destination import check_destination, is_stream
from rtaec.files.recording import open_recordings
from rtaec.live import sinks
from rtaec.live.capture import DuplexStats
from rtaec.live.devices import Device, find
from rtaec.live.session import start_monitoring, start_playing
from rtaec.live.stopping import stop_on_signals
from rtaec.live.stream import compile_kernels
from rtaec.options import MAX_SAMPLERATE, MIN_SAMPLERATE

TURN_S = 0.005  # between looks for new samples: half a usual block


@dataclass(frozen=True)
class Plan:
    """The flags of `rtaec live`."""

    play: str | None
    device: Device
    speaker: Device
    ref_device: Device
    output: str | None
    output_device: Device
    force: bool
    samplerate: int | None
    mic_channels: int
    ref_channels: int | None
    duration: float | None
    latency_ms: float | None


class Run:
    """Made in two steps, so that mistakes are reported before a compile and before any sound."""

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        self._plan, self._cleanup, self._warn = plan, cleanup, warn
        if plan.output is not None:
            check_destination(plan.output, [plan.play] if plan.play else [], plan.force)
            if not is_stream(plan.output):
                sinks.file_kind(plan.output)
        inputs = [] if plan.play is None else [(plan.play, None)]
        self._file = next(iter(open_recordings(inputs, cleanup, warn)), None)
        mic = find(plan.device, "input", plan.mic_channels)
        if plan.output_device is not None:
            find(plan.output_device, "output", plan.mic_channels)
        if plan.ref_device is not None:
            most = find(plan.ref_device, "input", plan.ref_channels or 1)["max_input_channels"]
        elif self._file is not None:
            most = find(plan.speaker, "output", plan.ref_channels or 1)["max_output_channels"]
            most = min(most, self._file.channels)
        else:
            most = 1
        self.ref_channels = plan.ref_channels or min(most, 2)
        natural = self._file.samplerate if self._file else round(mic["default_samplerate"])
        self.samplerate = plan.samplerate or min(max(natural, MIN_SAMPLERATE), MAX_SAMPLERATE)
        self.frames = 0
        self._limit = round(min((plan.duration or math.inf) * self.samplerate, sys.maxsize))
        self._device_sink: sinks.DeviceSink | None = None

    def build(self, options: dict[str, Any]) -> None:
        options = options | {
            "mic_channels": self._plan.mic_channels,
            "ref_channels": self.ref_channels,
        }
        self._canceller = EchoCanceller(self.samplerate, **options)
        compile_kernels()

    def start(self) -> None:
        """Open the devices, and only then the file, which a missing device must not empty."""
        plan, cleanup, canceller = self._plan, self._cleanup, self._canceller
        latency = None if plan.latency_ms is None else plan.latency_ms / 1000
        self._write: sinks.Write | None = None
        piped = plan.output is not None and is_stream(plan.output)
        if piped:  # opening a named pipe waits for its reader
            self._write = cleanup.enter_context(sinks.to_pipe(str(plan.output)))
        if plan.output_device is not None:
            sink = sinks.to_device(plan.output_device, self.samplerate, plan.mic_channels, latency)
            self._device_sink = cleanup.enter_context(sink)
        self._stop = cleanup.enter_context(stop_on_signals(at_once=piped))
        self._player = None
        if plan.ref_device is not None:
            self.capture = start_monitoring(
                cleanup, canceller, plan.device, plan.ref_device, latency
            )
        else:
            self.capture, self._player = start_playing(
                cleanup, canceller, self._file, (plan.device, plan.speaker), latency
            )
        if plan.output is not None and not piped:
            file = sinks.to_file(plan.output, self.samplerate, plan.mic_channels)
            self._write = cleanup.enter_context(file)

    def record(self, each_turn: Callable[[], None]) -> None:
        """Move blocks to the end. However that comes, all that was recorded is written."""
        try:
            while not self._ended():
                block = self._move()
                self.capture.raise_if_ended()
                if self._device_sink is not None and len(block):
                    self._device_sink.write(block)
                each_turn()
                time.sleep(TURN_S)
            self.capture.close()
        except (KeyboardInterrupt, BrokenPipeError):  # a pipe's ways to end: no use writing more
            self._write = None
        finally:
            with suppress(Exception):  # the first error is on its way already
                self.capture.close()
            self._move()

    def _ended(self) -> bool:
        played_out = self._file is not None and self._player is not None and self._player.finished
        return played_out or self._stop.is_set() or self.frames == self._limit

    def _move(self) -> np.ndarray:
        with warnings.catch_warnings(record=True, action="always") as caught:
            block = self.capture.read_all()[: self._limit - self.frames]
        for warning in caught or ():
            self._warn(str(warning.message))
        if (write := self._write) is not None and len(block):
            self._write = None  # and it stays so if this fails
            write(block)
            self._write = write
        self.frames += len(block)
        return block

    @property
    def stats(self) -> DuplexStats:
        stats, sink = self.capture.stats, self._device_sink
        return replace(stats, dropouts=stats.dropouts + (sink.dropouts if sink else 0))
