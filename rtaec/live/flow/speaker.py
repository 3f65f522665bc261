"""Sound waiting for a stream's loudspeaker, however much of it there is."""

import time
from collections import deque

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.live.callback import Exchange, skip_queued
from rtaec_kernels.live.ring import append


class Speaker:
    """Feeds an `Exchange`'s queue, and keeps what does not fit yet. For one thread at a time.

    `end`, `sent` and `sounded` count queued frames since the start, without those dropped and
    without the silence between sounds.

    Args:
        latency_s: From when the device takes a block until that begins to leave the loudspeaker.
    """

    def __init__(self, exchange: Exchange, latency_s: float = 0) -> None:
        self._exchange = exchange
        self._waiting: deque[NDArray[np.float32]] = deque()
        converting = exchange.outward.h.shape[1] // 2 + exchange.held_back
        self._latency_frames = round(latency_s * exchange.queue_rate) + converting
        self.end = 0  # of all that was queued

    @property
    def sent(self) -> int:
        """Frames that the device has taken."""
        return self._exchange.sent

    @property
    def sounded(self) -> int:
        """Frames that had left the loudspeaker when the device took its newest block."""
        sent_by, position = self._exchange.sent_by, self._exchange.block_start
        last = position - self._latency_frames - 1
        return int(sent_by[last % len(sent_by)]) if last >= 0 else 0

    @property
    def queued(self) -> int:
        """Frames that the device has yet to take."""
        return self.end - self.sent

    def play(self, block: NDArray[np.float32], overlap: int = 0) -> None:
        """Queue a copy of a `(frames, channels)` block, over the last `overlap` frames queued."""
        self.end += len(block) - overlap
        while overlap and self._waiting:
            last = self._waiting.pop()
            if len(last) > overlap:
                self._waiting.append(last[:-overlap])
            overlap = max(0, overlap - len(last))
        if overlap:  # the callback may be reading these: it gets the old sample or the new
            ring = self._exchange.queue
            ring.samples[(ring.written + np.arange(-overlap, 0)) % len(ring.samples)] = block[
                :overlap
            ]
        self._waiting.append(np.array(block[overlap:], np.float32, order="C"))
        self.refill()

    def refill(self) -> None:
        """Hand the callback as much as its ring holds. Call it at least every few seconds."""
        ring, oldest = self._exchange.queue, max(self._exchange.taken, self._exchange.skip_to)
        while self._waiting and (room := len(ring.samples) - ring.written + oldest):
            block = self._waiting.popleft()
            if len(block) > room:
                self._waiting.appendleft(block[room:])
            append(ring, block[:room])

    def stop(self) -> None:
        """Drop all that the device has not taken."""
        skip_queued(self._exchange)
        while self._exchange.dequeuing:  # for microseconds, and that block will still be played
            time.sleep(0)
        self._waiting.clear()
        self.end = self.sent
