"""Sound waiting for a stream's loudspeaker, however much of it there is."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.live.callback import Exchange
from rtaec_kernels.live.ring import append


class Speaker:
    """Feeds an `Exchange`'s queue, and keeps what does not fit yet. For one thread at a time."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._waiting: deque[NDArray[np.float32]] = deque()
        self._waiting_frames = 0
        self.stops = 0  # how often `stop` was called

    @property
    def queued(self) -> int:
        """Frames that the device has yet to take."""
        exchange = self._exchange
        in_ring = exchange.queue.written - max(exchange.taken, exchange.skip_to)
        return in_ring + self._waiting_frames

    def play(self, block: NDArray[np.float32], overlap: int = 0) -> None:
        """Queue a copy of a `(frames, channels)` block, over the last `overlap` frames queued."""
        while overlap and self._waiting:
            last = self._waiting.pop()
            if len(last) > overlap:
                self._waiting.append(last[:-overlap])
            self._waiting_frames -= min(overlap, len(last))
            overlap = max(0, overlap - len(last))
        if overlap:  # the callback may be reading these: it gets the old sample or the new
            ring = self._exchange.queue
            ring.samples[(ring.written + np.arange(-overlap, 0)) % len(ring.samples)] = block[
                :overlap
            ]
        self._waiting.append(np.array(block[overlap:], np.float32, order="C"))
        self._waiting_frames += len(block) - overlap
        self.refill()

    def refill(self) -> None:
        """Hand the callback as much as its ring holds. Call it at least every few seconds."""
        ring = self._exchange.queue
        while self._waiting and (room := len(ring.samples) - ring.written + self._exchange.taken):
            block = self._waiting.popleft()
            if len(block) > room:
                self._waiting.appendleft(block[room:])
            append(ring, block[:room])
            self._waiting_frames -= min(room, len(block))

    def stop(self) -> None:
        """Drop all that the device has not taken."""
        self._exchange.skip_to = self._exchange.queue.written
        self.stops += 1
        self._waiting.clear()
        self._waiting_frames = 0
