"""The reference on its way from `playback()` to `process(mic)`."""

import functools
import threading
import time

import numpy as np
from numpy.typing import NDArray

from rtaec.base.resampler import Resampler
from rtaec_kernels.base.jit import INTERPRETED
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

    _queue: Playback
    pushes: int  # until the first the queue stands still, and costs no time
    _unread_since: float | None
    _resampler: Resampler | None

    def __init__(
        self, samplerate: int, channels: int, max_delay_ms: float, source_rate: int | None = None
    ) -> None:
        if not INTERPRETED:
            _compile_kernels()
        self._source_rate = source_rate or samplerate
        self._samplerate, self._channels = samplerate, channels
        self._limit = MAX_QUEUED_S * samplerate
        self._reach_s = max_delay_ms / 1000 + REACH_SLACK_S if max_delay_ms else 0.0
        self._lock = threading.Lock()  # around each kernel, since Python may have no GIL
        self.clear()

    def push(self, ref: NDArray[np.float32]) -> None:
        """Queue `ref`, which is at the source's rate, or raise BufferError and queue none of it."""
        queue, resampler, now = self._queue, self._resampler, time.monotonic()
        if (since := self._unread_since) is None:
            since = self._unread_since = now
        queued = self.queued
        frames = resampler.frames_for(len(ref)) if resampler else len(ref)
        if (excess := queued + frames - self._limit) > 0:
            if frames > self._limit or now - since < STALE_AFTER_S:
                raise BufferError(
                    f"playback() holds at most {MAX_QUEUED_S} s of reference: "
                    f"{queued / self._samplerate:.1f} s are queued and ref adds "
                    f"{frames / self._samplerate:.1f} s. Hand it over as it is played"
                )
            with self._lock:
                drop(queue, excess)
        ref = resampler.process(ref) if resampler else ref
        with self._lock:
            push(queue, ref)
        self.pushes += 1

    def pull(self, mic: NDArray[np.float32], out: NDArray[np.float32]) -> None:
        """Fill `out` with the reference for `mic`: the oldest samples, then silence."""
        self._unread_since = None
        if self.pushes:
            with self._lock:
                pull(self._queue, mic, out)
        else:
            out.fill(0)

    def stop(self) -> None:
        """Drop all that is queued, as sound that will not be played after all."""
        with self._lock:
            truncate(self._queue)
        if self._resampler:
            self._resampler.silence()

    @property
    def queued(self) -> int:
        """Frames that `pull` has yet to give out."""
        queue = self._queue
        read = queue.read  # first, so that another thread cannot take it past `written` meanwhile
        return queue.written - read

    @property
    def written(self) -> int:
        """Frames that have been queued, in all."""
        return self._queue.written

    @property
    def holds_sound(self) -> bool:
        """Whether anything but digital silence is queued."""
        queue, size = self._queue, len(self._queue.samples)
        start, end = queue.read % size, queue.read % size + self.queued
        return bool(queue.samples[start:end].any() or queue.samples[: max(end - size, 0)].any())

    @property
    def moved(self) -> int:
        """Frames that the search for the echo has skipped in all, less those it went back."""
        return self._queue.moved

    def anchor(self, anchored: bool) -> None:
        """While anchored, the search for the echo may skip ahead but not go back."""
        self._queue.anchored = anchored

    def skip(self, frames: int, most: int, later: float) -> NDArray[np.float32]:
        """Pass over `frames`, or go back, and return the last `most` of them at most.

        The echo will seem `later` frames later for it.
        """
        queue, search = self._queue, self._queue.search
        with self._lock:
            end = queue.read + frames
            drop(queue, frames)
        search.good_delay = min(max(search.good_delay + round(later / queue.step), 0), search.reach)
        queue.filled, queue.segment, search.summed = 0, -1, 0
        return queue.samples[np.arange(end - min(frames, most), end) % len(queue.samples)]

    def take_back(self) -> NDArray[np.float32]:
        """As `stop`, but return what was queued. No other thread may be using the queue."""
        queue = self._queue
        unread = queue.samples[np.arange(queue.read, queue.written) % len(queue.samples)]
        self.stop()
        return unread

    @property
    def nonfinite_samples(self) -> int:
        """Those that resampling has turned into silence, which the engine never sees."""
        return self._resampler.nonfinite_samples if self._resampler else 0

    def clear(self) -> None:
        """Forget everything."""
        self.pushes, self._unread_since = 0, None
        self._queue = Playback(self._samplerate, self._channels, self._limit, self._reach_s)
        rates = self._source_rate, self._samplerate
        self._resampler = None if rates[0] == rates[1] else Resampler(*rates, self._channels)
