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
    """Plays chunks of any rate through a `Speaker`.

    Nobody says which chunk is a sound's last. So each is queued with the resampler's tail, and the
    next is written over that tail: chunks join exactly, and the last one is whole.

    The speaker is touched only inside `guard()`, and nothing slow is done there.
    """

    def __init__(
        self, speaker: Speaker, samplerate: int, guard: Callable[[], AbstractContextManager[Any]]
    ) -> None:
        self._speaker, self._samplerate, self._guard = speaker, samplerate, guard
        self._one_at_a_time = threading.RLock()
        self._resampler: _OpenEnded | None = None
        self._resampler_rate = 0
        self._tail_frames = 0  # at the end of the speaker's queue

    def play(self, block: NDArray[np.float32], samplerate: int) -> None:
        """From any thread. If the speaker is stopped meanwhile, the rest is dropped too."""
        with self._guard():
            stops = self._speaker.stops
        with self._one_at_a_time:
            for start in range(0, len(block), frames := PIECE_S * samplerate):
                piece, tail_frames = self._converted(block[start : start + frames], samplerate)
                with self._guard():
                    if self._speaker.stops != stops:
                        self._tail_frames = 0
                        return
                    self._speaker.play(piece, self._tail_frames)
                self._tail_frames = tail_frames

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
        with self._guard():
            goes_on = self._tail_frames and self._speaker.queued
        if not goes_on:
            self._resampler.silence()
            self._tail_frames = 0
        body, tail = self._resampler.process(block), self._resampler.tail()
        return np.clip(np.concatenate([body, tail]), -1, 1), len(tail)
