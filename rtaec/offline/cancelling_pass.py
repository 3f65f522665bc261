"""One pass of a canceller over whole signals: the reference shifted, the latency taken out."""

import itertools
import math
import numbers
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal, padded
from rtaec.canceller import EchoCanceller
from rtaec.engine.options import DEFAULT_MAX_DELAY_MS
from rtaec.offline.align.offset import Offset
from rtaec.offline.align.shifts import Shift, margin_s, plan_shifts, shifted
from rtaec.offline.high_rate import Decimated, decimation_for
from rtaec.offline.listener import Listener
from rtaec.offline.paths.transfer import HOP_S
from rtaec.offline.survey import Progress, Survey, survey
from rtaec.offline.voice_guard import is_kept, refusal, spoken_steps
from rtaec.stats import Stats

STEP_S = 0.25  # between readings of the canceller's figures
REHEARSAL_S = 15  # spent converged in a first pass; a later room may no longer be the first one
TRIAL_SPOKEN_S = 3  # of the user's voice, if there is as much, in a trial of a mixed reference,
TRIAL_S = 40  # and of the recording after that, in which the filter shows what the voice did to it
TRIAL_MARGIN = 1.1  # 0.4 dB, in power, by which such a reference must beat the unmixed one
MOST_OFFSET_S = 86400


@dataclass(frozen=True)
class Step:
    """A stretch of the signals, lined up with each other, and the figures at its end."""

    mic: np.ndarray
    ref: np.ndarray
    clean: np.ndarray
    stats: Stats
    talking: list[bool]  # at the end of each of its equal parts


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
        self.found = Survey()
        self.unmixing = False  # the canceller gets the reference without the microphone in it
        self._energies = array("d")
        if offset_s is not None:
            check_offset(offset_s)

    @property
    def offset(self) -> Offset | None:
        """As found, unless the delay search is turned off."""
        return self.found.offset if self.searched else None

    @property
    def shift_s(self) -> float:
        """By which the reference is delayed at the start."""
        return self._shifts[0].delay_s or 0.0

    @property
    def energies(self) -> np.ndarray:
        """Of the microphone and of the output, in each step so far."""
        return np.array(self._energies).reshape(-1, 2).T

    @property
    def far_end(self) -> Signal:
        """The reference on its own time, as it stands when it is read."""

        def blocks() -> Iterator[np.ndarray]:
            belongs = self.found.through_air and not self.unmixing  # as the far side's echo does
            yield from (self._ref if belongs else self.found.unmixed or self._ref).blocks()

        return replace(self._ref, blocks=blocks)

    def align(self, progress: Progress = lambda stage, seconds: None) -> None:
        """Find the echo, and any way of the voice into the reference. Raises for a mere copy."""
        self.found, self.searched = self._survey(progress), self._max_delay_s > 0
        self.unmixing = self.found.unmixed is not None
        if self.unmixing and self.found.offset and not self.found.in_reach:
            self.unmixing = not self._is_better_left_alone()

    def check_voice(self, aligned: bool = True) -> None:
        """Once the pass is over. Raises `LostVoice`."""
        if not self._keeps_voice(self.found if aligned else self._survey()):
            raise refusal()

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
        rate = self.samplerate
        frames = round(STEP_S * rate)
        listener = Listener(self.aec, frames // self._decimation)
        aec = listener if self._decimation == 1 else Decimated(listener, self._decimation)
        latency = aec.latency
        source = (self.found.voiceless if self.unmixing else None) or self._ref
        mics, refs = Reader(self._mic), Reader(shifted(source, self._shifts, rate))
        del self._energies[:]
        # The canceller is kept `latency` frames ahead of what is handed out.
        mic, ref = mics.read(latency), refs.read(latency)
        aec.process(padded(mic, latency), ref)
        while True:
            new_mic, new_ref = mics.read(frames), refs.read(frames)
            mic, ref = np.concatenate([mic, new_mic]), np.concatenate([ref, new_ref])
            if not (count := min(frames, len(mic))):
                return
            clean = aec.process(padded(new_mic, count), new_ref[:count])
            step = Step(mic[:count], ref[:count], clean, self.aec.stats, listener.talking)
            self._energies.extend(np.square(x, dtype=float).sum() for x in (step.mic, step.clean))
            yield step
            mic, ref = mic[count:], ref[count:]

    def _survey(self, progress: Progress = lambda stage, seconds: None) -> Survey:
        found = survey(self._mic, self._ref, float(self.given_s or 0), progress)
        if found.returned and found.returned.is_copy:
            raise refusal()
        return found

    def _keeps_voice(self, found: Survey) -> bool:
        before, after = self.energies
        spoken = spoken_steps(found.spoken_s, len(before), STEP_S)
        return is_kept(spoken, before, after, bool(self.options.get("denoise")))

    def _is_better_left_alone(self) -> bool:
        """As where the loudspeaker played the microphone too. The start is cleaned both ways."""
        alone, talks_alone = self._trial(unmixing=False)
        if not alone._keeps_voice(self.found):
            return False
        if self.found.through_air:  # a far side's echo was played like the rest
            return True
        unmixed, talks = self._trial(unmixing=True)
        left, rest, idle = alone.energies[1], unmixed.energies[1], ~(talks_alone & talks)
        cleaner = bool(TRIAL_MARGIN * left[idle].sum() < rest[idle].sum())
        return cleaner and is_kept(talks, rest, left, denoised=False)

    def _trial(self, unmixing: bool) -> tuple["Pass", np.ndarray]:
        """Another pass over the start, and whether the user talked in each of its steps."""
        assert self.found.offset
        spoken_s = self.found.spoken_s[: round(TRIAL_SPOKEN_S / HOP_S)]
        end_s = max([self.found.offset.tracks[0][0].start_s, *spoken_s]) + TRIAL_S
        trial = Pass(self._mic, self._ref, self.given_s, self.options)
        trial.found, trial.searched, trial.unmixing = self.found, self.searched, unmixing
        steps = itertools.islice(trial.steps(), math.ceil(end_s / STEP_S))
        return trial, np.array([any(step.talking) for step in steps], bool)

    @property
    def _shifts(self) -> list[Shift]:
        if self.offset is not None:
            return plan_shifts(self.offset, self._max_delay_s)
        if self.found.returned and not self.found.offset:  # the voice is all there is to cancel
            return [Shift(0, None)]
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
