"""One pass of a canceller over whole signals: the reference shifted, the latency taken out."""

import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal, padded
from rtaec.canceller import EchoCanceller
from rtaec.engine.options import DEFAULT_MAX_DELAY_MS
from rtaec.offline.align.offset import Offset, Progress, find_offset
from rtaec.offline.align.shifts import Shift, margin_s, plan_shifts, shifted
from rtaec.offline.crosstalk.search import REACH_S, Crosstalk, find_crosstalk
from rtaec.offline.crosstalk.unmixing import unmixed
from rtaec.offline.high_rate import Decimated, decimation_for
from rtaec.stats import Stats

STEP_S = 0.25  # between readings of the canceller's figures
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
        self._mic, self._ref, self.options = mic.shared(), ref.shared(), options
        self._decimation = decimation_for(mic.samplerate)
        self.aec = self._canceller(options)
        self.samplerate = self.aec.samplerate if self._decimation == 1 else int(mic.samplerate)
        self._max_delay_s = options.get("max_delay_ms", DEFAULT_MAX_DELAY_MS) / 1000
        self.given_s = offset_s
        self.searched = False
        self.offset: Offset | None = None  # as found
        self.crosstalk: Crosstalk | None = None
        if offset_s is not None:
            check_offset(offset_s)

    @property
    def shift_s(self) -> float:
        """By which the reference is delayed at the start."""
        return self._shifts[0].delay_s or 0.0

    @property
    def far_end(self) -> Signal:
        """The reference on its own time, as it stands when it is read."""

        def blocks() -> Iterator[np.ndarray]:
            yield from self._ref.blocks()

        return replace(self._ref, blocks=blocks)

    def align(self, progress: Progress = lambda stage, seconds: None) -> None:
        """Follow the offset through the recording, and take the microphone out of a mix."""
        self._follow_offset(progress)
        self.check_reference(lambda seconds: progress("checking", seconds))
        if self.crosstalk and self.crosstalk.separable:
            self._ref = unmixed(self._ref, self._mic, self.crosstalk).shared()
            self._follow_offset(progress)

    def check_reference(self, progress: Callable[[float], None] = lambda seconds: None) -> None:
        """Look for crosstalk."""
        rough_s = float(self.offset.typical_s if self.offset else self.given_s or 0)
        rough_s *= abs(rough_s) > REACH_S / 2  # so that a mix with no lag is tried exactly
        self.crosstalk = find_crosstalk(self._mic, self._ref, rough_s, progress)

    def _follow_offset(self, progress: Progress) -> None:
        """Unless the delay search is turned off."""
        if self._max_delay_s > 0:
            rough_s = float(self.given_s or 0)
            no_echo_s = self.crosstalk.lag_s if self.crosstalk else None
            self.offset = find_offset(self._mic, self._ref, rough_s, progress, no_echo_s)
            self.searched = True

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
        aec = self.aec if self._decimation == 1 else Decimated(self.aec, self._decimation)
        rate, latency = self.samplerate, aec.latency
        mics = Reader(self._mic)
        refs = Reader(shifted(replace(self._ref.resampled(rate), samplerate=rate), self._shifts))
        frames = round(STEP_S * rate)
        # The canceller is kept `latency` frames ahead of what is handed out.
        mic, ref = mics.read(latency), refs.read(latency)
        aec.process(padded(mic, latency), ref)
        while True:
            new_mic, new_ref = mics.read(frames), refs.read(frames)
            mic, ref = np.concatenate([mic, new_mic]), np.concatenate([ref, new_ref])
            if not (count := min(frames, len(mic))):
                return
            clean = aec.process(padded(new_mic, count), new_ref[:count])
            yield Step(mic[:count], ref[:count], clean, self.aec.stats)
            mic, ref = mic[count:], ref[count:]

    @property
    def _shifts(self) -> list[Shift]:
        if self.offset is not None:
            return plan_shifts(self.offset, self._max_delay_s)
        return [Shift(0, 0 if self.given_s is None else self.given_s - margin_s(self._max_delay_s))]

    def _canceller(self, options: dict[str, Any]) -> EchoCanceller:
        channels = {"mic_channels": self._mic.channels, "ref_channels": self._ref.channels}
        for name, count in channels.items():
            if options.get(name, count) != count:
                raise ValueError(f"{name} is {options[name]!r}, but the input has {count}")
        rate = self._mic.samplerate
        rate = rate if self._decimation == 1 else rate // self._decimation
        return EchoCanceller(rate, **{**options, **channels})


def check_offset(offset_s: float) -> None:
    """Refuse an offset that is no number of seconds."""
    if not isinstance(offset_s, numbers.Real):
        raise TypeError(f"the offset must be a number of seconds, not {offset_s!r}")
    if not abs(offset_s) <= MOST_OFFSET_S:
        raise ValueError(f"the offset must be within ±{MOST_OFFSET_S} s, not {offset_s}")
