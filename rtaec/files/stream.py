"""Drive a canceller over whole signals: shift the reference, and take the latency out."""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtaec.canceller import EchoCanceller
from rtaec.files.offset import Offset, find_offset
from rtaec.files.signals import Reader, Signal, padded
from rtaec.options import DEFAULT_MAX_DELAY_MS, MAX_DELAY_MS
from rtaec.stats import Stats

STEP_S = 0.25  # between readings of the canceller's figures
MARGIN_MS = 30  # the echo is left this far behind the reference, as room for drift
SPARE_MS = 200  # of delay search beyond the latest echo seen, which was only sampled
REHEARSAL_S = 15  # spent converged in a first pass; a later room may no longer be the first one
MOST_OFFSET_S = 86400


@dataclass(frozen=True)
class Step:
    """A stretch of the signals, lined up with each other, and the figures at its end."""

    mic: np.ndarray
    ref: np.ndarray
    clean: np.ndarray
    stats: Stats


class Pass:
    """A canceller for `mic` and `ref`. Making one checks the options and reads no audio."""

    def __init__(
        self, mic: Signal, ref: Signal, offset_s: float | None, options: dict[str, Any]
    ) -> None:
        self._mic, self._ref, self._options = mic, ref, options
        self.aec = self._canceller()
        self._max_delay_ms = options.get("max_delay_ms", DEFAULT_MAX_DELAY_MS)
        self.searches = offset_s is None and self._max_delay_ms > 0
        self.shift_s = 0.0  # by which the reference is delayed
        self.offset: Offset | None = None
        if offset_s is not None:
            check_offset(offset_s)
            self.offset = Offset(float(offset_s), least_s=offset_s, most_s=offset_s)

    def align(self, progress: Callable[[float], None] = lambda seconds: None) -> None:
        """Find the offset unless it was given, and bring the echo within the delay search."""
        if self.searches:
            self.offset = find_offset(self._mic, self._ref, progress)
        if self.offset is None:
            return
        margin_ms = min(MARGIN_MS, self._max_delay_ms / 2)
        self.shift_s = self.offset.least_s - margin_ms / 1000
        needed_ms = math.ceil(1000 * (self.offset.most_s - self.shift_s)) + SPARE_MS
        if needed_ms > self._max_delay_ms and "max_delay_ms" not in self._options:
            self.aec = self._canceller(max_delay_ms=min(needed_ms, MAX_DELAY_MS))

    def rehearse(self, progress: Callable[[float], None] = lambda seconds: None) -> None:
        """A first pass, which leaves the canceller converged and back at the start."""
        converged_s = 0.0
        for count, step in enumerate(self.steps(), 1):
            progress(count * STEP_S)
            converged_s += STEP_S * step.stats.converged
            if converged_s >= REHEARSAL_S:
                break
        self.aec._rewind()

    def steps(self) -> Iterator[Step]:
        """The whole microphone signal, cleaned."""
        rate, latency = self.aec.samplerate, self.aec.latency
        mics = Reader(self._mic)
        refs = Reader(self._ref.resampled(rate), round(self.shift_s * rate))
        frames = round(STEP_S * rate)
        # The canceller is kept `latency` frames ahead of what is handed out.
        mic, ref = mics.read(latency), padded(refs.read(latency), latency)
        self.aec.process(padded(mic, latency), ref)
        while True:
            new_mic, new_ref = mics.read(frames), padded(refs.read(frames), frames)
            mic, ref = np.concatenate([mic, new_mic]), np.concatenate([ref, new_ref])
            if not (count := min(frames, len(mic))):
                return
            clean = self.aec.process(padded(new_mic, count), new_ref[:count])
            yield Step(mic[:count], ref[:count], clean, self.aec.stats)
            mic, ref = mic[count:], ref[count:]

    def _canceller(self, **changes: Any) -> EchoCanceller:
        channels = {"mic_channels": self._mic.channels, "ref_channels": self._ref.channels}
        for name, count in channels.items():
            if self._options.get(name, count) != count:
                raise ValueError(f"{name} is {self._options[name]!r}, but the input has {count}")
        return EchoCanceller(self._mic.samplerate, **{**self._options, **channels, **changes})


def check_offset(offset_s: float) -> None:
    """Refuse an offset that is no number of seconds."""
    if not isinstance(offset_s, numbers.Real):
        raise TypeError(f"the offset must be a number of seconds, not {offset_s!r}")
    if not abs(offset_s) <= MOST_OFFSET_S:
        raise ValueError(f"the offset must be within ±{MOST_OFFSET_S} s, not {offset_s}")
