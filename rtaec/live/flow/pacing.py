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


class Pacer:
    """Shortens or lengthens pauses to hold the queue's low point at ¼ to 1 cushion."""

    def __init__(self, samplerate: int, cushion_s: float) -> None:
        self.cuts = 0  # times that sound had to go, pause or not
        self._cushion, self._window = round(cushion_s * samplerate), WINDOW_S * samplerate
        self._most_lag = round(MOST_LAG_S * samplerate)
        self._excess = 0  # frames to lose, or if negative to add
        self._frames = -2 * self._cushion  # in this window, which begins once the queue has filled
        self._lowest = self._quietest = math.inf
        self._pause_power = 0.0

    def fit(self, block: NDArray[np.float32], queued: int) -> NDArray[np.float32]:
        """What to play of `block`, given that `queued` frames were waiting before it."""
        if len(block) > (most := self._cushion + self._most_lag):
            block, self.cuts = block[-most:], self.cuts + 1
        power = float(np.mean(np.square(block)))
        self._measure(len(block), queued, power)
        if not (power <= self._pause_power or self._excess > self._most_lag):
            return block
        change = max(-len(block), min(len(block), self._excess))
        self._excess -= change
        self._lowest -= change
        return block[change:] if change >= 0 else np.concatenate([block, block[::-1][:-change]])

    def _measure(self, frames: int, queued: int, power: float) -> None:
        self._frames += frames
        if self._frames > 0:
            self._lowest, self._quietest = min(self._lowest, queued), min(self._quietest, power)
        if self._frames >= self._window:
            in_bounds = self._cushion / 4 <= self._lowest <= self._cushion
            self._excess = 0 if in_bounds else round(self._lowest - self._cushion / 2)
            self.cuts += self._excess > self._most_lag
            self._pause_power = PAUSE_POWER_RATIO * self._quietest
            self._frames, self._lowest, self._quietest = 0, math.inf, math.inf
