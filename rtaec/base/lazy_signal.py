"""Audio of any length that can be read again from its start, in constant memory."""

import itertools
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import soxr

BLOCK_FRAMES = 32768  # read at a time: under a second, yet enough to hide Python's overhead
SHARED_BLOCKS = 12  # 8 s at 48 kHz: more than any stage reads ahead of another


@dataclass(frozen=True)
class Signal:
    """Each call of `blocks` starts over, and yields finite float32 `(frames, channels)`."""

    samplerate: int
    channels: int
    blocks: Callable[[], Iterator[np.ndarray]]

    def resampled(self, samplerate: int, speed: float = 1) -> "Signal":
        """The same sound at another rate, with no delay added, and played at `speed`."""
        source_rate = self.samplerate * speed

        def blocks() -> Iterator[np.ndarray]:
            converter = Converter(source_rate, samplerate, self.channels)
            yield from map(converter.convert, self.blocks())
            yield converter.convert(np.zeros((0, self.channels)), last=True)

        return self if samplerate == source_rate else Signal(samplerate, self.channels, blocks)

    def shared(self) -> "Signal":
        """The same, but decoded once for readers that start together and keep near each other.

        That saves time, and an index of the whole file for each reader of an MP4.
        """
        latest: Callable[[], _Decoding | None] = lambda: None  # noqa: E731

        def blocks() -> Iterator[np.ndarray]:
            nonlocal latest
            if (decoding := latest()) is None or not decoding.has(0):
                latest = weakref.ref(decoding := _Decoding(self.blocks()))
            for index in itertools.count():
                if not decoding.has(index):  # this reader fell behind
                    yield from itertools.islice(self.blocks(), index, None)
                    return
                if (block := decoding.block(index)) is None:
                    return
                yield block

        return Signal(self.samplerate, self.channels, blocks)

    def loudest(self) -> "Signal":
        """The loudest channel of each block. A mix could be silent, for opposite polarities."""

        def blocks() -> Iterator[np.ndarray]:
            for block in self.blocks():
                yield block[:, [np.argmax(np.einsum("fc,fc->c", block, block))]]

        return self if self.channels == 1 else Signal(self.samplerate, 1, blocks)


class _Decoding:
    """A signal's blocks, of which the latest are kept."""

    def __init__(self, blocks: Iterator[np.ndarray]) -> None:
        self._blocks, self._count = blocks, 0
        self._latest: deque[np.ndarray | None] = deque(maxlen=SHARED_BLOCKS)

    def has(self, index: int) -> bool:
        return index >= self._count - len(self._latest)

    def block(self, index: int) -> np.ndarray | None:
        """One that is kept, or the next. None after the last."""
        if index == self._count:
            self._latest.append(next(self._blocks, None))
            self._count += 1
        return self._latest[index - self._count]


class Converter:
    """Changes the rate of blocks as they come, with no delay added. The last brings the rest."""

    def __init__(self, source_rate: float, target_rate: int, channels: int) -> None:
        same = source_rate == target_rate
        self._stream = None if same else soxr.ResampleStream(source_rate, target_rate, channels)

    def convert(self, block: np.ndarray, last: bool = False) -> np.ndarray:
        block = np.ascontiguousarray(block, np.float32)
        return block if self._stream is None else self._stream.resample_chunk(block, last)


class Reader:
    """Hands out a signal in pieces of any size."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._taken = self._silence = 0  # frames read from the signal, and due before the next
        self._restart()

    def seek(self, frame: int, slack: int = 0) -> None:
        """Go on from `frame`. Silence precedes frame 0.

        To go back is to read from the start, unless by at most `slack` frames: those are silent.
        """
        if self._taken - slack > max(frame, 0):
            self._restart()
        self._silence = 0
        while self._taken < frame and len(self.read(min(frame - self._taken, BLOCK_FRAMES))):
            pass
        self._silence = max(self._taken - frame, 0)

    def _restart(self) -> None:
        self._blocks = self._signal.blocks()
        self._held = np.zeros((0, self._signal.channels), np.float32)
        self._taken = self._silence = 0

    def read(self, frames: int) -> np.ndarray:
        """The next `frames` frames; fewer only at the end."""
        silent = min(frames, self._silence)
        self._silence -= silent
        pieces = [np.zeros((silent, self._held.shape[1]), np.float32)]
        frames -= silent
        while frames:
            if not len(self._held):
                if (block := next(self._blocks, None)) is None:
                    break
                self._held = block
            pieces.append(self._held[:frames])
            self._held = self._held[frames:]
            self._taken += len(pieces[-1])
            frames -= len(pieces[-1])
        return np.concatenate(pieces)


def padded(block: np.ndarray, frames: int) -> np.ndarray:
    """`block`, made up to `frames` with silence."""
    return block if len(block) == frames else np.pad(block, ((0, frames - len(block)), (0, 0)))


def with_channels(block: np.ndarray, channels: int) -> np.ndarray:
    """`block` itself if it has that many channels, or else its mix in each."""
    if block.shape[1] == channels:
        return block
    return block.mean(axis=1, keepdims=True).repeat(channels, axis=1)
