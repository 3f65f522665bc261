"""Counting seconds of sound, from positions in a loudspeaker's queue."""

from collections import deque
from typing import NamedTuple


class _Run(NamedTuple):
    """Sound without a break."""

    end: int  # its position in the queue
    total_s: float  # of this and all the sound before it


class Tally:
    """How many seconds of the caller's sound have been passed, and how many lie ahead.

    Frames alone do not say. A resampler's lead-in and tail are in the queue too, and would add
    some milliseconds with every sound.
    """

    def __init__(self, samplerate: int) -> None:
        self._samplerate = samplerate
        self._runs: deque[_Run] = deque()  # that are not wholly passed
        self._total_s = self.passed_s = 0.0

    def add(self, start: int, end: int, seconds: float) -> None:
        """Note that the frames between two positions are that much sound."""
        if self._runs and self._runs[-1].end == start:
            self._runs.pop()
        self._total_s += seconds
        self._runs.append(_Run(end, self._total_s))

    def advance(self, position: int) -> None:
        """Count all before `position` in `passed_s`, which never decreases."""
        while self._runs and self._runs[0].end <= position:
            self.passed_s = self._runs.popleft().total_s
        if self._runs:
            end, total_s = self._runs[0]
            self.passed_s = max(self.passed_s, total_s - (end - position) / self._samplerate)

    def cut(self, position: int) -> float:
        """Pass all before `position` and forget the rest; returns the seconds forgotten."""
        self.advance(position)
        self._runs.clear()
        rest_s, self._total_s = self._total_s - self.passed_s, self.passed_s
        return rest_s
