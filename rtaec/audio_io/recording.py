"""One input, be it a file or a pipe, with a header or raw, whole or cut short."""

import copy
import io
import numbers
import stat
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from weakref import WeakSet

import numpy as np

from rtaec.audio_io.contents import Contents, file_contents, track_contents
from rtaec.audio_io.media.tracks import Track
from rtaec.audio_io.pcm import SUBTYPES, Encoding, parse_raw
from rtaec.audio_io.pieces import Assembly
from rtaec.audio_io.source import Source
from rtaec.audio_io.spool import Spool
from rtaec.base.lazy_signal import BLOCK_FRAMES, Signal
from rtaec.base.safe_writes import PIPE

MOST_STORED_CHANNELS = 1024  # libsndfile's own limit, applied to raw PCM too
_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC")  # how the names of such subtypes begin


class Recording:
    """An input's properties and samples. Made by `open_recordings`."""

    channels: int
    _frames: int | None

    def __init__(
        self, path: str, raw: str | None, cleanup: ExitStack, warn: Callable[[str], None]
    ) -> None:
        self.name = "standard input" if path == PIPE else path
        self.label = self.name  # for messages: with the track, where there are several
        self.warn = warn
        self._spool: Spool | None = None
        self._readers: WeakSet[Generator[np.ndarray, None, None]] = WeakSet()  # of all its tracks
        if raw is not None:
            encoding, samplerate, channels = parse_raw(raw)
            if channels > MOST_STORED_CHANNELS:
                raise ValueError(f"{self.name}: at most {MOST_STORED_CHANNELS} raw channels")
            form = "RAW", SUBTYPES[encoding.name], "BIG" if encoding.big_endian else "FILE"
            self._use(Contents(samplerate, channels, *form, encoding=encoding))
        self.is_pipe = path == PIPE or _is_pipe(Path(path))
        if self.is_pipe:
            self._spool = Spool(None if path == PIPE else Path(path), self.name)
            cleanup.callback(self._spool.close)
            self._source = self._spool.copy
        else:
            self._source = Source(cleanup.enter_context(io.FileIO(path)))

    @property
    def tracks(self) -> Sequence[Track]:
        """All those of the file, if libsndfile does not know it."""
        return self._contents.tracks

    @property
    def media(self) -> Track | None:
        """The one of `tracks` that this is."""
        return self._contents.track

    def track(self, number: int) -> "Recording":
        """The same input at another of its audio tracks, counted from 1."""
        count = len(self.tracks) or 1
        if not isinstance(number, numbers.Integral) or not 1 <= number <= count:
            raise ValueError(f"{self.name} has no audio track {number!r}: it has {count}")
        if count == 1:
            return self
        other = copy.copy(self)
        other.label = f"track {number} of {self.name}"
        other._use(track_contents(self.tracks, number - 1, other.label))
        return other

    def frames(self) -> int:
        """The length, which only a damaged file gets wrong. Waits for the end of a pipe."""
        if (encoding := self._contents.encoding) is not None:
            return (self._size() - self._contents.start) // (encoding.width * self.channels)
        if self._frames is None:
            self._frames = sum(map(len, self._blocks()))
        return self._frames

    @property
    def lossless(self) -> bool:
        return self.media.lossless if self.media else self.subtype.startswith(_LOSSLESS)

    def bit_rate(self, channels: int) -> float | None:
        """Bits a second for each of `channels` that are made from this. None if it is lossless."""
        if self.lossless or not (seconds := self.frames() / self.samplerate):
            return None
        size = self.media.survey.coded_bytes if self.media else self._size()
        return 8 * size / (seconds * max(self.channels, channels))

    def signal(self, channels: Sequence[int]) -> Signal:
        """The given channels, counted from 0."""

        def blocks() -> Iterator[np.ndarray]:
            whole = list(channels) == list(range(self.channels))
            for block in self._blocks():
                with np.errstate(over="ignore"):
                    block = (block if whole else block[:, channels]).astype(np.float32, copy=False)
                if not np.isfinite(block).all():
                    self.warn(f"{self.label} holds NaN or infinity, which was taken as silence")
                    block = np.nan_to_num(block, posinf=0, neginf=0)
                yield block

        return Signal(self.samplerate, len(channels), blocks)

    def _use(self, contents: Contents) -> None:
        self._contents, self._frames, self.tags = contents, contents.frames, contents.tags
        self.samplerate, self.channels = contents.samplerate, contents.channels
        self.format, self.subtype, self.endian = contents.format, contents.subtype, contents.endian
        if contents.pieces is not None:
            form = self.samplerate, self.channels
            self._assembly = Assembly(contents.pieces, *form, self.label, self.warn)

    def _size(self, wanted: float = float("inf")) -> int:
        return self._spool.wait(wanted) if self._spool else self._source.size

    def _read_header(self, cleanup: ExitStack) -> None:
        self._size()  # a pipe must end first
        contents, fault = file_contents(self._source, self.name, cleanup)
        self._use(contents)
        if fault and not self.is_pipe:  # a program that writes to a pipe cannot know the length
            seconds = self.frames() / self.samplerate
            self.warn(f"{self.name}: its header {fault}; all {seconds:.2f} s were read")

    def _blocks(self) -> Iterator[np.ndarray]:
        self._readers.add(reader := self._read())
        return reader

    def _read(self) -> Generator[np.ndarray, None, None]:
        if self._contents.encoding is not None:
            yield from self._pcm_blocks(self._contents.encoding)
        else:
            yield from self._assembly.blocks()

    def _close_readers(self) -> None:
        """Those that stopped halfway hold files open, and with them temporary copies."""
        for reader in list(self._readers):
            with suppress(ValueError):  # another thread is still in it
                reader.close()

    def _pcm_blocks(self, encoding: Encoding) -> Iterator[np.ndarray]:
        frame_bytes = encoding.width * self.channels
        position = self._contents.start
        while True:
            size = self._size(wanted=position + frame_bytes)
            if (frames := min((size - position) // frame_bytes, BLOCK_FRAMES)) <= 0:
                break
            data = self._source.read(position, frames * frame_bytes)
            position += len(data)
            yield encoding.decode(data).reshape(-1, self.channels)
        if size > position and self.format == "RAW":
            self.warn(f"{self.name} ends within a frame: check the raw form given for it")


def open_recordings(
    inputs: Sequence[tuple[str, str | None]], cleanup: ExitStack, warn: Callable[[str], None]
) -> list[Recording]:
    """Open each path with its raw form, if any. `cleanup` gets the files to close."""
    # Every pipe is being drained before any is waited for: one program may feed them in turn.
    recordings = [Recording(path, raw, cleanup, warn) for path, raw in inputs]
    for recording, (_, raw) in zip(recordings, inputs, strict=True):
        if raw is None:
            recording._read_header(cleanup)
        cleanup.callback(recording._close_readers)
    return recordings


def _is_pipe(path: Path) -> bool:
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISFIFO(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a device"
        raise ValueError(f"{path} is {kind}, not a recording")
    return stat.S_ISFIFO(mode)
