"""The reference on its way from `playback()` to `process(mic)`."""

import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

# Longer than any one answer of a voice agent, which may arrive all at once.
MAX_QUEUED_S = 120


class PlaybackQueue:
    """A bounded queue of float32 `(frames, channels)` samples between two threads."""

    def __init__(self, samplerate: int, channels: int) -> None:
        self._limit = MAX_QUEUED_S * samplerate
        self._blocks: deque[NDArray[np.float32]] = deque()
        self._frames = 0
        self._lock = threading.Lock()

    def push(self, ref: NDArray[np.float32]) -> None:
        """Queue a copy of `ref`, or raise BufferError and queue none of it."""
        block = ref.copy()
        with self._lock:
            if self._frames + len(block) > self._limit:
                raise BufferError(f"playback() holds at most {MAX_QUEUED_S} s of reference")
            self._blocks.append(block)
            self._frames += len(block)

    def pull(self, out: NDArray[np.float32]) -> None:
        """Fill `out` with the oldest samples, then with silence."""
        done = 0
        with self._lock:
            while self._blocks and done < len(out):
                block = self._blocks.popleft()
                count = min(len(block), len(out) - done)
                out[done : done + count] = block[:count]
                done += count
                if count < len(block):
                    self._blocks.appendleft(block[count:])
            self._frames -= done
        out[done:] = 0

    def clear(self) -> None:
        """Drop all that is queued."""
        with self._lock:
            self._blocks.clear()
            self._frames = 0
