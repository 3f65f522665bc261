"""Notices that an adapter is not cancelling, and says why, once for each cause. Private.

It asks the canceller nothing: one that has lost the echo cannot tell that from a headset. Echo is
passing if the cleaned microphone rises and falls with the syllables of the reference.
"""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtaec.engine.playback import MAX_QUEUED_S

SLOTS_PER_S = 50  # of level: several to a syllable
WINDOW = 5 * SLOTS_PER_S  # taken at once
LONGEST_LAG = 6 * SLOTS_PER_S  # beyond the largest `max_delay_ms`
EARLIEST_LAG = -SLOTS_PER_S // 2  # the clock tells when either side was sent no better than this
LEAST_SOUND = 3 * SLOTS_PER_S  # of reference for a verdict: an agent that hears itself says little
SOUND_POWER = 1e-6  # -60 dB of full scale
RANGE = 0.01  # of a signal's mean power; what is quieter counts as its pauses
# The correlation of the two levels' changes. An echo's is about 0.6, and for another voice the best
# of all lags is seldom above 0.4.
ECHO_CORRELATION = 0.45
SAME_LAG = SLOTS_PER_S // 4  # in two verdicts on end, which chance does not bring about
PASSING_SHARE = 0.1  # of the microphone's energy is left: a voice detector hears that
LATE_S = 0.2  # the microphone's frames are placed end to end while the clock agrees within this
NO_REFERENCE_S = 5.0  # of microphone: far longer than a framework takes to start its output
REFERENCE, HEARD, CLEAN = range(3)

Floats = NDArray[np.float64]


class Advice(NamedTuple):
    """What differs from one framework to the next."""

    warn: Callable[[str], object] = logging.getLogger("rtaec").warning
    no_microphone: str = "it is not connected"
    no_reference: str = "the output is not connected"
    patience_s: float = 10.0  # for the microphone, once there is sound: a client may be connecting


def _changes(powers: Floats) -> Floats:
    levels = np.log(powers + RANGE * powers.mean() + SOUND_POWER * RANGE)
    return levels[2:] - levels[:-2]


def _sums(reference: Floats, heard: Floats, clean: Floats) -> Floats:
    """What `_passing_echo` needs, for each place in `reference` at which the echo might begin.

    All three are powers. Only the slots in which the reference sounds count.
    """
    ours, theirs = _changes(clean), sliding_window_view(_changes(reference), len(clean) - 2)
    sounding = sliding_window_view(reference[1:-1] > SOUND_POWER, len(ours)).astype(float)
    theirs = theirs * sounding
    totals = sounding @ np.c_[np.ones(len(ours)), heard[1:-1], clean[1:-1], ours**2]
    return np.c_[totals, np.square(theirs).sum(axis=1), theirs @ ours]


def _passing_echo(sums: Floats) -> int | None:
    """The place of an echo that the cleaned microphone still holds, if any."""
    slots, heard, clean, ours, theirs, common = sums.T
    correlations = common / np.sqrt(ours * theirs + 1e-9) * (slots >= LEAST_SOUND / 2)
    best = int(correlations.argmax())
    passing = clean[best] > PASSING_SHARE * heard[best]
    return best if passing and correlations[best] > ECHO_CORRELATION else None


class Watch:
    """For one thread at a time. Samples are `(frames, channels)`, with a full scale of 1."""

    def __init__(self, advice: Advice, max_delay_ms: float) -> None:
        self.enabled = True
        self.has_reference = self.has_microphone = False
        self._advice, self._max_delay_ms = advice, max_delay_ms
        self._said: set[str] = set()
        self._powers = np.zeros((3, LONGEST_LAG + WINDOW + MAX_QUEUED_S * SLOTS_PER_S))
        self._window_at = time.monotonic()  # when the slot LONGEST_LAG begins
        self._played_until = self._heard_until = self._heard_s = 0.0
        self._first_sound_at: float | None = None
        self._sums = np.zeros((LONGEST_LAG - EARLIEST_LAG + 1, 6))  # since the last verdict
        self._lag: int | None = None  # of the echo that passed by that verdict

    def say_once(self, cause: str, message: str) -> None:
        if self.enabled and cause not in self._said:
            self._said.add(cause)
            self._advice.warn(f"rtaec {message}")

    def played(self, samples: NDArray[np.floating], samplerate: int) -> None:
        """This will be played after all before it."""
        self.has_reference, now = True, time.monotonic()
        if self._first_sound_at is None and samples.any():
            self._first_sound_at = now
        self.check_microphone()
        start = max(self._played_until, now)
        self._played_until = start + len(samples) / samplerate
        self._add(REFERENCE, start, samples, samplerate)

    def interrupted(self) -> None:
        self._played_until = time.monotonic()
        self._powers[REFERENCE, int(self._slot(self._played_until)) :] = 0

    def check_microphone(self) -> None:
        since, advice = self._first_sound_at, self._advice
        if (
            not self.has_microphone
            and since is not None
            and time.monotonic() - since > advice.patience_s
        ):
            self.say_once(
                "microphone", f"gets no microphone, so it cancels nothing: {advice.no_microphone}"
            )

    def heard(
        self, mic: NDArray[np.floating], clean: NDArray[np.floating], samplerate: int
    ) -> None:
        seconds, now = len(mic) / samplerate, time.monotonic()
        self.has_microphone = True
        self._heard_s += seconds
        if self._heard_s > NO_REFERENCE_S and not self.has_reference:
            self.say_once(
                "reference", f"gets no reference, so the echo passes: {self._advice.no_reference}"
            )
        in_time = abs(now - seconds - self._heard_until) < LATE_S
        start = self._heard_until if in_time else now - seconds
        self._heard_until = start + seconds
        self._add(HEARD, start, mic, samplerate)
        self._add(CLEAN, start, clean, samplerate)
        if self._slot(start) >= LONGEST_LAG + WINDOW - EARLIEST_LAG:
            self._judge()
            self._move_on(int(self._slot(start)) + EARLIEST_LAG - LONGEST_LAG)

    def _slot(self, when: float) -> float:
        return LONGEST_LAG + (when - self._window_at) * SLOTS_PER_S

    def _add(self, row: int, start: float, samples: NDArray[np.floating], samplerate: int) -> None:
        if samples.any() and (first := self._slot(start)) >= 0:
            step = SLOTS_PER_S / samplerate
            slots = (first % 1 + np.arange(len(samples)) * step).astype(int)
            powers = np.bincount(slots, np.square(samples).mean(axis=1)) * step
            kept = self._powers[row, int(first) :][: len(powers)]
            kept += powers[: len(kept)]

    def _move_on(self, slots: int) -> None:
        self._window_at += slots / SLOTS_PER_S
        self._powers = np.roll(self._powers, -slots, axis=1)
        self._powers[:, -slots:] = 0

    def _judge(self) -> None:
        reference = self._powers[REFERENCE, : LONGEST_LAG + WINDOW - EARLIEST_LAG]
        heard, clean = self._powers[HEARD:, LONGEST_LAG:][:, :WINDOW]
        self._sums += _sums(reference, heard, clean)
        if self._sums[LONGEST_LAG, 0] < LEAST_SOUND:
            return
        begins, before = _passing_echo(self._sums), self._lag
        self._lag = None if begins is None else LONGEST_LAG - begins
        self._sums[:] = 0
        if before is not None and self._lag is not None and abs(self._lag - before) <= SAME_LAG:
            self.say_once("echo", f"is not cancelling the echo: {self._cause(self._lag)}")

    def _cause(self, lag: int) -> str:
        delay_ms = 1000 * lag // SLOTS_PER_S
        if delay_ms > self._max_delay_ms:
            return (
                f"it comes about {delay_ms} ms after the agent's sound, and max_delay_ms is "
                f"{self._max_delay_ms:g}. Raise that"
            )
        if delay_ms < -1000 * LATE_S:
            return (
                f"it comes about {-delay_ms} ms before its reference. Hand that over when it is "
                "sent to the loudspeaker, not after it has played"
            )
        return (
            "it is changed on its way in a manner that no filter can follow. Turn off the client's "
            "own echo canceller, noise suppressor and gain control, and look for lost packets"
        )
