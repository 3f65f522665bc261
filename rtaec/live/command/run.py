"""One run of `rtaec live`: check, open, move blocks until something ends it, close."""

import math
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rtaec.audio_io.recording import open_recordings
from rtaec.base.safe_writes import check_apart, check_destination, is_stream
from rtaec.canceller import EchoCanceller, resume_profile
from rtaec.engine.options import MAX_SAMPLERATE, MIN_SAMPLERATE
from rtaec.live.command import outputs
from rtaec.live.command.desktop import Desktop
from rtaec.live.command.listening import Monitoring
from rtaec.live.command.plan import Plan
from rtaec.live.command.playing import Playing
from rtaec.live.command.session import Session
from rtaec.live.command.stopping import stop_on_signals
from rtaec.live.portaudio.devices import find
from rtaec.live.portaudio.stream import compile_kernels
from rtaec.live.stats import DuplexStats

TURN_S = 0.005  # between looks for new samples: half a usual block


def _session(plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> Session:
    if plan.virtual_mic:
        return Desktop(plan, cleanup, warn)
    inputs = [] if plan.play is None else [(plan.play, None)]
    file = next(iter(open_recordings(inputs, cleanup, warn)), None)
    if plan.output_device is not None:
        find(plan.output_device, "output", plan.mic_channels)
    if plan.ref_device is not None or plan.loopback:
        return Monitoring(plan, cleanup, warn)
    return Playing(plan, cleanup, warn, file)


class Run:
    """Made in two steps, so that mistakes are reported before a compile and before any sound."""

    def __init__(self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None]) -> None:
        self._plan, self._cleanup, self._warn = plan, cleanup, warn
        if plan.output is not None:
            check_destination(plan.output, [plan.play] if plan.play else [], plan.force)
            if not is_stream(plan.output):
                outputs.file_kind(plan.output)
        check_apart(plan.profile, "the profile", [plan.output])
        self.session = session = _session(plan, cleanup, warn)
        self.ref_channels = plan.ref_channels or min(session.most_ref_channels, 2)
        natural = min(max(session.natural_rate, MIN_SAMPLERATE), MAX_SAMPLERATE)
        self.samplerate = plan.samplerate or natural
        self.frames, self._stop = 0, threading.Event()
        self._limit = round(min((plan.duration or math.inf) * self.samplerate, sys.maxsize))

    def build(self, options: dict[str, Any]) -> None:
        options = self.session.engine_options(options) | {
            "mic_channels": self._plan.mic_channels,
            "ref_channels": self.ref_channels,
        }
        self._canceller = EchoCanceller(self.samplerate, **options)
        self._save_profile = resume_profile(self._canceller, self._plan.profile)
        compile_kernels()

    def start(self) -> None:
        """Open the devices, and only then the file, which a missing device must not empty."""
        plan, cleanup = self._plan, self._cleanup
        self._write: outputs.Write | None = None
        piped = plan.output is not None and is_stream(plan.output)
        if piped:  # opening a named pipe waits for its reader
            self._write = cleanup.enter_context(outputs.to_pipe(str(plan.output), self._stop))
        cleanup.enter_context(stop_on_signals(self._stop))
        self._device_output = self.session.open_output(self.samplerate)
        self.capture = self.session.start(self._canceller)
        if plan.output is not None and not piped:
            file = outputs.to_file(plan.output, self.samplerate, plan.mic_channels, plan.force)
            self._write = cleanup.enter_context(file)

    def record(self, *each_turn: Callable[[], None]) -> None:
        """Move blocks to the end. However that comes, all that was recorded is written."""
        try:
            while self.session.turn() and not self._stop.is_set() and self.frames < self._limit:
                block = self._move()
                self.capture.raise_if_ended()
                self.session.pass_on(block)
                for action in each_turn:
                    action()
                time.sleep(TURN_S)
            self.capture.close()
        finally:
            with suppress(Exception):  # the first error is on its way already
                self.capture.close()
            try:
                self._move()
            finally:
                self._save_profile()

    def _move(self) -> np.ndarray:
        with warnings.catch_warnings(record=True, action="always") as caught:
            block = self.capture.read_all()[: self._limit - self.frames]
        for warning in caught or ():
            self._warn(str(warning.message))
        if (write := self._write) is not None and len(block):
            self._write = None  # and it stays so if this fails
            try:
                write(block)
                self._write = write
            except outputs.ReaderStalled:
                self._warn("the output's reader had stopped reading, and misses the end")
            except BrokenPipeError:  # it has had enough
                self._stop.set()
        self.frames += len(block)
        return block

    @property
    def stats(self) -> DuplexStats:
        stats, output = self.capture.stats, self._device_output
        return replace(stats, dropouts=stats.dropouts + (output.dropouts if output else 0))
