"""What `Duplex.play` is given, made into what the loudspeaker gets."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtaec.base.resampler import Resampler
from rtaec.base.samples import INT16_SCALE, Pcm, pcm_columns
from rtaec.live.flow.speaker import Speaker
from rtaec.live.flow.tally import Tally

# A long sound is queued a piece at a time: it starts at once, and each piece is ready long before
# the last has played.
PIECE_S = 1


def _is_bytes(sound: Any) -> bool:
    try:
        return not isinstance(sound, np.ndarray) and memoryview(sound).itemsize == 1
    except TypeError:
        return False


def playable(sound: ArrayLike | Pcm, channels: int) -> NDArray[np.float32]:
    """`(frames, channels)`, finite and within full scale, so that the reference is that too."""
    if _is_bytes(sound):
        sound = pcm_columns("sound", sound, channels)
    sound = np.asarray(sound)  # which takes a buffer of wider items by its own type and shape
    if sound.dtype.name not in ("float32", "float64", "int16"):
        raise TypeError(f"sound must be bytes, float32, float64 or int16, not {sound.dtype}")
    if sound.ndim == 0 or sound.shape[1:] not in ((), (1,), (channels,)):
        raise ValueError(
            f"sound must have shape (frames,) or (frames, {channels}), not {sound.shape}; "
            "ref_channels sets the number of loudspeakers"
        )
    scaled = sound / INT16_SCALE if sound.dtype.kind == "i" else sound
    block = np.clip(np.nan_to_num(scaled, posinf=0, neginf=0), -1, 1).astype(np.float32)
    return np.broadcast_to(block[:, None] if block.ndim == 1 else block, (len(block), channels))


class _OpenEnded(Resampler):
    def tail(self) -> NDArray[np.float32]:
        """What `flush` would return, without ending the sound."""
        positions = self._source.written, self._target.written
        tail = self.flush()
        self._source.written, self._target.written = positions
        return tail


class Sounds:
    """Plays chunks of any rate through a `Speaker`, and counts how much of them is heard.

    Nobody says which chunk is a sound's last. So each is queued with the resampler's tail, and the
    next is written over that tail: chunks join exactly, and the last one is whole.

    The speaker is touched only inside `guard()`, and nothing slow is done there. `play` enters it
    itself; the caller of any other member holds the lock that it stands for.
    """

    def __init__(
        self, speaker: Speaker, samplerate: int, guard: Callable[[], AbstractContextManager[Any]]
    ) -> None:
        self._speaker, self._samplerate, self._guard = speaker, samplerate, guard
        self._one_at_a_time = threading.RLock()
        self._resampler: _OpenEnded | None = None
        self._resampler_rate = 0
        self._tail_frames = 0  # at the end of the speaker's queue
        self._tally = Tally(samplerate)
        self._unqueued_s: dict[object, float] = {}  # what each running `play` has yet to queue
        self.stops = 0  # how often `stop` was called

    def play(self, block: NDArray[np.float32], samplerate: int) -> None:
        """From any thread. If `stop` is called meanwhile, the rest is dropped too."""
        this = object()
        try:
            with self._guard():
                self._unqueued_s[this] = len(block) / samplerate
            with self._one_at_a_time:
                for start in range(0, len(block), frames := PIECE_S * samplerate):
                    part = block[start : start + frames]
                    piece, tail_frames = self._converted(part, samplerate)
                    with self._guard():
                        if this not in self._unqueued_s:
                            self._tail_frames = 0
                            return
                        self._queue(piece, tail_frames, len(part) / samplerate)
                        self._unqueued_s[this] = (len(block) - start - len(part)) / samplerate
        finally:
            self._unqueued_s.pop(this, None)

    def stop(self, device_runs: bool = True) -> float:
        """Drop all that can be, and return its seconds; the rest counts as played from now on.

        A device that no longer runs will not play what it has taken, so that is dropped too.
        """
        self._speaker.stop()
        self.stops += 1
        unqueued, self._unqueued_s = self._unqueued_s, {}
        last = self._speaker.sent if device_runs else self._speaker.sounded
        return self._tally.cut(last) + sum(unqueued.values())

    @property
    def played_s(self) -> float:
        self._tally.advance(self._speaker.sounded)
        return self._tally.passed_s

    @property
    def all_heard(self) -> bool:
        return not self._unqueued_s and self._speaker.sounded >= self._speaker.end

    def _queue(self, piece: NDArray[np.float32], tail_frames: int, seconds: float) -> None:
        self._speaker.play(piece, self._tail_frames)
        self._tail_frames = tail_frames
        end = self._speaker.end - tail_frames // 2  # the resampler is late by half its tail
        self._tally.advance(self._speaker.sounded)  # or it would grow, if nobody asks `played_s`
        self._tally.add(end - (len(piece) - tail_frames), end, seconds)

    def _converted(
        self, block: NDArray[np.float32], samplerate: int
    ) -> tuple[NDArray[np.float32], int]:
        """At the speaker's rate, and how many of those frames are the tail."""
        if samplerate == self._samplerate:
            self._tail_frames = 0
            return block, 0
        if self._resampler is None or samplerate != self._resampler_rate:
            self._resampler = _OpenEnded(samplerate, self._samplerate, block.shape[1])
            self._resampler_rate, self._tail_frames = samplerate, 0
        with self._guard():  # from the middle of the tail on, writing over it would lose sound
            goes_on = self._tail_frames and self._speaker.queued >= self._tail_frames // 2
        if not goes_on:
            self._resampler.silence()
            self._tail_frames = 0
        body, tail = self._resampler.process(block), self._resampler.tail()
        return np.clip(np.concatenate([body, tail]), -1, 1), len(tail)
