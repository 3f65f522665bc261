"""The reference on its way from `playback()` to `process(mic)`."""

import functools
import time

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.delay.playback_queue import Playback, drop, pull, push, truncate

# Longer than any one answer of a voice agent, which may arrive all at once.
MAX_QUEUED_S = 120
# Reference that nobody has come for in this long was played while capture was stopped.
STALE_AFTER_S = 10.0
# The filter's tail covers an echo this far beyond the delay search.
REACH_SLACK_S = 0.05


@functools.cache
def _compile_kernels() -> None:
    """Run each kernel once, and long enough for the search to plan its transforms."""
    queue, block = Playback(8000, 1, 4000, 1.0), np.zeros((4000, 1), np.float32)
    push(queue, block)
    pull(queue, block, block.copy())
    drop(queue, 0)
    truncate(queue)


class PlaybackQueue:
    """A bounded queue of contiguous float32 `(frames, channels)` samples between two threads.

    With `max_delay_ms` above 0 it also keeps itself in step with the microphone.
    """

    def __init__(self, samplerate: int, channels: int, max_delay_ms: float) -> None:
        _compile_kernels()
        self._samplerate, self._channels = samplerate, channels
        self._limit = MAX_QUEUED_S * samplerate
        self._reach_s = max_delay_ms / 1000 + REACH_SLACK_S if max_delay_ms else 0.0
        self._queue: Playback | None = None  # made on first use: most cancellers never need it
        self._unread_since: float | None = None

    def push(self, ref: NDArray[np.float32]) -> None:
        """Queue `ref`, or raise BufferError and queue none of it."""
        queue, now = self._queue, time.monotonic()
        if queue is None:
            queue = Playback(self._samplerate, self._channels, self._limit, self._reach_s)
        if (since := self._unread_since) is None:
            since = self._unread_since = now
        queued = queue.written - queue.read
        if (excess := queued + len(ref) - self._limit) > 0:
            if len(ref) > self._limit or now - since < STALE_AFTER_S:
                raise BufferError(
                    f"playback() holds at most {MAX_QUEUED_S} s of reference: "
                    f"{queued / self._samplerate:.1f} s are queued and ref adds "
                    f"{len(ref) / self._samplerate:.1f} s. Hand it over as it is played"
                )
            drop(queue, excess)
        push(queue, ref)
        self._queue = queue

    def pull(self, mic: NDArray[np.float32], out: NDArray[np.float32]) -> None:
        """Fill `out` with the reference for `mic`: the oldest samples, then silence."""
        self._unread_since = None
        if (queue := self._queue) is None:
            out.fill(0)
        else:
            pull(queue, mic, out)

    def stop(self) -> None:
        """Drop all that is queued, as sound that will not be played after all."""
        if (queue := self._queue) is not None:
            truncate(queue)

    def clear(self) -> None:
        """Forget everything."""
        self._queue = self._unread_since = None
