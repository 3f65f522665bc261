"""Keeping an output's queue short but never empty, though it runs on another clock than ours."""

import math

import numpy as np
from numpy.typing import NDArray

# Kept queued on an output device, against the jitter of our own loop.
CUSHION_S = 0.06
# More than this beyond the cushion, as after a stall, is dropped without waiting for a pause.
MOST_LAG_S = 0.25
# The queue's low point, and the quietest block, are taken over this much sound.
WINDOW_S = 2.0
# A block within 6 dB of the quietest is a pause.
PAUSE_POWER_RATIO = 4.0
# Shorter blocks are averaged over this long, since a few samples of any sound may be quiet.
LEVEL_S = 0.01


class Trimmer:
    """Loses `excess` frames in the pauses of a sound, or adds them if that is negative."""

    def __init__(self, samplerate: int) -> None:
        self.excess = 0
        self.added = 0  # frames in all, less those that were lost
        self._rate, self._frames, self._summed = samplerate, 0, 0
        self._energy = self._level = self._pause_power = 0.0
        self._quietest = math.inf

    def cut(self, block: NDArray[np.float32], most: int) -> NDArray[np.float32]:
        """The last `most` frames of a longer block."""
        self.added -= len(block) - most
        return block[-most:]

    def fit(self, block: NDArray[np.float32], at_once: bool) -> NDArray[np.float32]:
        """With `at_once`, no pause is waited for."""
        if not (self._is_pause(block) or at_once) or not self.excess:
            return block
        change = max(-len(block), min(len(block), self.excess))
        self.excess -= change
        self.added -= change
        return block[change:] if change >= 0 else np.concatenate([block, block[::-1][:-change]])

    def _is_pause(self, block: NDArray[np.float32]) -> bool:
        power = float(np.square(block).sum()) / block.size
        self._energy, self._summed = self._energy + power * len(block), self._summed + len(block)
        if self._summed >= LEVEL_S * self._rate:
            self._level, self._energy, self._summed = self._energy / self._summed, 0.0, 0
            self._quietest = min(self._quietest, self._level)
        self._frames += len(block)
        if self._frames >= WINDOW_S * self._rate:
            self._pause_power = PAUSE_POWER_RATIO * self._quietest
            self._frames, self._quietest = 0, math.inf
        return max(power, self._level) <= self._pause_power


class Pacer:
    """Shortens or lengthens pauses to hold the queue's low point at ¼ to 1 cushion."""

    def __init__(self, samplerate: int, cushion_s: float) -> None:
        self.cuts = 0  # times that sound had to go, pause or not
        self._cushion, self._window = round(cushion_s * samplerate), WINDOW_S * samplerate
        self._most_lag, self._trimmer = round(MOST_LAG_S * samplerate), Trimmer(samplerate)
        self._frames = -2 * self._cushion  # in this window, which begins once the queue has filled
        self._lowest = math.inf

    def fit(self, block: NDArray[np.float32], queued: int) -> NDArray[np.float32]:
        """What to play of `block`, given that `queued` frames were waiting before it."""
        if len(block) > (most := self._cushion + self._most_lag):
            block, self.cuts = self._trimmer.cut(block, most), self.cuts + 1
        self._measure(len(block), queued)
        fitted = self._trimmer.fit(block, self._trimmer.excess > self._most_lag)
        self._lowest += len(fitted) - len(block)
        return fitted

    def _measure(self, frames: int, queued: int) -> None:
        self._frames += frames
        if self._frames > 0:
            self._lowest = min(self._lowest, queued)
        if self._frames >= self._window:
            in_bounds = self._cushion / 4 <= self._lowest <= self._cushion
            self._trimmer.excess = 0 if in_bounds else round(self._lowest - self._cushion / 2)
            self.cuts += self._trimmer.excess > self._most_lag
            self._frames, self._lowest = 0, math.inf
