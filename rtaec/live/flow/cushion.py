"""How much sound to keep queued for a virtual microphone: little at first, more after a dropout."""

import statistics

import numpy as np
from numpy.typing import NDArray

from rtaec.live.flow.pacing import MOST_LAG_S, Trimmer

BLOCK_S = 256 / 48000  # at first: the least that PipeWire gives a PulseAudio client
# The queue holds the block just written, and so many more for a late one to be waited for. On an
# idle virtual machine, blocks come up to 16 ms late every few minutes.
SPARE_BLOCKS = 3
TOLERANCE_S = 0.001  # on either side, within which the queue is left alone
GROWTH, MOST_STEPS = 1.5, 6  # of the blocks at each dropout, up to 60 ms
WINDOW_S = 0.5  # in which the queue is measured, and in which dropouts count as one
SETTLING_S = 1.5  # while the server starts the streams, before anyone can have chosen them
CALM_S = 60.0  # with no dropout, before a step back; twice as long after each that proved wrong


class Cushion:
    """Lengths are in frames unless their names say otherwise."""

    def __init__(self, samplerate: int, block_s: float | None = None) -> None:
        self.dropouts = 0
        self.queued_s: float | None = None  # just after a write, which is how long its end waits
        self._rate, self._first_block_s = samplerate, block_s or BLOCK_S
        self._trimmer = Trimmer(samplerate)
        self._given = self._window_end = self._changed_at = self._steps = 0
        self._calm, self._stepped_back, self._dry = CALM_S * samplerate, False, False
        self._queues: list[int] = []  # each as it would have been with nothing trimmed
        self._blocks: list[int] = []

    @property
    def block_s(self) -> float:
        """To ask the server for."""
        return min(self._first_block_s * GROWTH**self._steps, self._largest_block_s)

    @property
    def _largest_block_s(self) -> float:
        return max(self._first_block_s, BLOCK_S * GROWTH**MOST_STEPS)

    @property
    def position(self) -> int:
        """Of the end of what `fit` has taken."""
        return self._given

    def ran_dry(self) -> None:
        if self._dry or self._settling:
            return
        self._dry, self._changed_at = True, self._given
        self.dropouts += 1
        self._steps += self.block_s < self._largest_block_s
        self._calm *= 1 + self._stepped_back
        self._stepped_back = False
        self._begin_window()

    def note(self, position: int, read: int) -> None:
        """The server had `read` so much of what `fit` gave, just after `position` was written."""
        self._queues.append(position - read)

    def fit(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """What to write of `block`."""
        if not self._given:
            self._trimmer.excess = -self._wanted(0) + round(self.block_s * self._rate)
        self._given += len(block)
        self._blocks.append(len(block))
        if len(block) > (most := self._wanted(0) + round(MOST_LAG_S * self._rate)):
            self.ran_dry()
            block = self._trimmer.cut(block, most)
        if self._given >= self._window_end and self._queues:
            self._end_window()
        at_once = self._settling or self._trimmer.excess > MOST_LAG_S * self._rate
        return self._trimmer.fit(block, at_once)

    @property
    def _settling(self) -> bool:
        return self._given < SETTLING_S * self._rate

    def _wanted(self, usual_block: int) -> int:
        """A server that gives larger blocks than it was asked for leaves more time with each."""
        asked = self.block_s * self._rate
        spare = max(SPARE_BLOCKS * asked - max(usual_block - asked, 0), asked / 2)
        return round(max(usual_block, asked) + spare + TOLERANCE_S * self._rate)

    def _end_window(self) -> None:
        if self._steps and self._given - self._changed_at > self._calm:
            self._steps, self._changed_at, self._stepped_back = self._steps - 1, self._given, True
        queued = statistics.median_high(self._queues) + self._trimmer.added
        excess = queued - self._wanted(statistics.median_high(self._blocks))
        self._trimmer.excess = excess if abs(excess) > TOLERANCE_S * self._rate else 0
        self.queued_s, self._dry = queued / self._rate, False
        self._begin_window()

    def _begin_window(self) -> None:
        self._queues, self._blocks = [], []
        self._window_end = self._given + round(WINDOW_S * self._rate)
