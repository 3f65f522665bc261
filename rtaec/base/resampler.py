"""A change of sample rate that keeps in step with its input.

A library's streaming resampler gathers input and gives it out in bursts, each of which moves the
reference against its echo. Here the first n frames in always make ⌈n · target / source⌉ frames out.
"""

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.live.rate_converter import RateConverter, convert
from rtaec_kernels.live.ring import Ring, append, fetch

PIECE_FRAMES = 4096  # of input at a time, between which other threads get their turn


class Resampler:
    """Resamples float32 `(frames, channels)` blocks, to the same bits however they are cut.

    The sound comes out 32 samples of the lower rate late. The constructor compiles; after that
    nothing does. For one thread at a time, but for `silence`.
    """

    def __init__(self, source_rate: int, target_rate: int, channels: int) -> None:
        self._source_rate, self._target_rate, self._channels = source_rate, target_rate, channels
        self.nonfinite_samples = 0  # each taken as silence, so that the filter does not smear it
        self._source = Ring(2 * PIECE_FRAMES, channels)  # a piece, and the filter's span before it
        self._target = Ring(PIECE_FRAMES * target_rate // source_rate + 1, channels)
        self._converter = RateConverter(self._source, source_rate, self._target, target_rate)
        nothing = np.zeros((0, channels), np.float32)
        self._convert(nothing, nothing)

    def frames_for(self, frames: int) -> int:
        """How many frames `process` would now return for that many."""
        total = (self._source.written + frames) * self._target_rate
        return -(-total // self._source_rate) - self._target.written

    def process(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """The next frames at the target rate, in a new array."""
        block = np.array(block, np.float32, order="C")  # the layout that is compiled
        if bad := int(np.count_nonzero(mask := ~np.isfinite(block))):
            block[mask] = 0
            self.nonfinite_samples += bad
        out, done = np.empty((self.frames_for(len(block)), self._channels), np.float32), 0
        for start in range(0, len(block), PIECE_FRAMES):
            piece = block[start : start + PIECE_FRAMES]
            frames = self.frames_for(len(piece))
            self._convert(piece, out[done : done + frames])
            done += frames
        return out

    def _convert(self, piece: NDArray[np.float32], out: NDArray[np.float32]) -> None:
        first = self._target.written
        append(self._source, piece)
        convert(self._converter, len(out))
        fetch(self._target, first, out)

    def flush(self) -> NDArray[np.float32]:
        """What still rings in the filter at the end of a sound."""
        span = self._converter.h.shape[1] - 1
        return self.process(np.zeros((span, self._channels), np.float32))

    def silence(self) -> None:
        """Drop what still rings in the filter, because the sound was cut off."""
        self._source.samples.fill(0)
