"""A stretch of the microphone, and where the reference has the same sound."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, slots=True)
class Match:
    """Its times are the microphone's."""

    start_s: float
    end_s: float
    lag_s: float  # how much later in the microphone than in the reference, at `start_s`
    speed: float = 1.0  # seconds of the reference that pass in one of the microphone
    score: float = 0.0  # in standard deviations of what chance would give

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s

    def lag_at(self, time_s: float) -> float:
        return self.lag_s + (1 - self.speed) * (time_s - self.start_s)

    def place(self, time_s: float) -> float:
        """The reference's time."""
        return time_s - self.lag_at(time_s)

    def over(self, start_s: float, end_s: float) -> "Match":
        """The same alignment, carried to another stretch."""
        return replace(self, start_s=start_s, end_s=end_s, lag_s=self.lag_at(start_s))

    def at_speed(self, speed: float, pivot_s: float) -> "Match":
        """Another speed, with the same lag at `pivot_s`."""
        turned = replace(self.over(pivot_s, pivot_s), speed=speed)
        return turned.over(self.start_s, self.end_s)

    def jump_to(self, later: "Match") -> float:
        """By how much the lag of `later` exceeds what this one leads to."""
        return later.lag_at(later.middle_s) - self.lag_at(later.middle_s)

    def overlap_s(self, other: "Match") -> float:
        return min(self.end_s, other.end_s) - max(self.start_s, other.start_s)


def during(
    times_s: np.ndarray, matches: list[Match], before_s: float = 0, after_s: float = 0
) -> np.ndarray:
    """Whether each of the sorted `times_s` lies in one of `matches`, or that near to it."""
    within = np.zeros(len(times_s), bool)
    for match in matches:
        first, end = np.searchsorted(times_s, [match.start_s - before_s, match.end_s + after_s])
        within[first:end] = True
    return within
