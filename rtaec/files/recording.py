"""One input, be it a file or a pipe, with a header or raw, whole or cut short."""

import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rtaec.files.decoder import decode, open_audio
from rtaec.files.pcm import SUBTYPES, Encoding, parse_raw
from rtaec.files.signals import BLOCK_FRAMES, Signal
from rtaec.files.spool import Spool
from rtaec.files.wav_header import WavHeader, read_wav_header

PIPE = "-"
MOST_STORED_CHANNELS = 1024  # libsndfile's own limit, applied to raw PCM too
_UNKNOWN_FRAMES = 2**62  # libsndfile gives more than this for a stream with no stated length


class Recording:
    """An input's properties and samples. Made by `open_recordings`."""

    def __init__(
        self, path: str, raw: str | None, cleanup: ExitStack, warn: Callable[[str], None]
    ) -> None:
        self.name = "standard input" if path == PIPE else path
        self._path = Path(path)
        self._warn = warn
        self._spool: Spool | None = None
        self._encoding: Encoding | None = None  # set where the samples are read without libsndfile
        self._start = 0  # byte at which those begin
        self._frames: int | None = None
        if raw is not None:
            self._encoding, self.samplerate, self.channels = parse_raw(raw)
            self.format, self.subtype = "RAW", SUBTYPES[self._encoding.name]
            self.endian = "BIG" if self._encoding.big_endian else "FILE"
            if self.channels > MOST_STORED_CHANNELS:
                raise ValueError(f"{self.name}: at most {MOST_STORED_CHANNELS} raw channels")
        self.is_pipe = path == PIPE or _is_pipe(self._path)
        if self.is_pipe:
            self._spool = Spool(None if path == PIPE else self._path, self.name)
            cleanup.callback(self._spool.close)
            self._path = self._spool.path

    def frames(self) -> int:
        """The length, which only a damaged file gets wrong. Waits for the end of a pipe."""
        if self._encoding is not None:
            return (self._size() - self._start) // (self._encoding.width * self.channels)
        if self._frames is None:
            self._frames = sum(map(len, decode(self._path, self.name, self._warn)))
        return self._frames

    def signal(self, channels: Sequence[int]) -> Signal:
        """The given channels, counted from 0."""

        def blocks() -> Iterator[np.ndarray]:
            for block in self._blocks():
                with np.errstate(over="ignore"):
                    block = block[:, channels].astype(np.float32, copy=False)
                if not np.isfinite(block).all():
                    self._warn(f"{self.name} holds NaN or infinity, which was taken as silence")
                    block[~np.isfinite(block)] = 0
                yield block

        return Signal(self.samplerate, len(channels), blocks)

    def _size(self, wanted: float = float("inf")) -> int:
        return self._spool.wait(wanted) if self._spool else self._path.stat().st_size

    def _read_header(self, cleanup: ExitStack) -> None:
        self._size()  # a pipe must end first
        with open_audio(self._path, self.name) as file:
            self.samplerate, self.channels = file.samplerate, file.channels
            self.format, self.subtype, self.endian = file.format, file.subtype, file.endian
            self._frames = file.frames if file.frames < _UNKNOWN_FRAMES else None
        header = read_wav_header(self._path)
        if header is None or header.claimed == header.present:
            return
        self._encoding = Encoding.of_subtype(self.subtype, header.big_endian)
        self._start, self._frames = header.start, None
        if self._encoding is None:
            self._path = _mended_copy(self._path, header, cleanup)
        if not self.is_pipe:  # a program that writes to a pipe cannot know the length
            self._warn(
                f"{self.name}: its header claims {header.claimed} bytes of audio but there are "
                f"{header.present}; all {self.frames() / self.samplerate:.2f} s were read"
            )

    def _blocks(self) -> Iterator[np.ndarray]:
        if self._encoding is None:
            yield from decode(self._path, self.name, self._warn)
            return
        frame_bytes = self._encoding.width * self.channels
        with self._path.open("rb", buffering=0) as file:
            file.seek(self._start)
            while True:
                position = file.tell()
                size = self._size(wanted=position + frame_bytes)
                if (frames := min((size - position) // frame_bytes, BLOCK_FRAMES)) <= 0:
                    break
                data = file.read(frames * frame_bytes)
                yield self._encoding.decode(data).reshape(-1, self.channels)
        if size > position and self.format == "RAW":
            self._warn(f"{self.name} ends within a frame: check the raw form given for it")


def open_recordings(
    inputs: Sequence[tuple[str, str | None]], cleanup: ExitStack, warn: Callable[[str], None]
) -> list[Recording]:
    """Open each path with its raw form, if any. `cleanup` gets the temporary files to delete."""
    # Every pipe is being drained before any is waited for: one program may feed them in turn.
    recordings = [Recording(path, raw, cleanup, warn) for path, raw in inputs]
    for recording, (_, raw) in zip(recordings, inputs, strict=True):
        if raw is None:
            recording._read_header(cleanup)
    return recordings


def _is_pipe(path: Path) -> bool:
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISFIFO(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a device"
        raise ValueError(f"{path} is {kind}, not a recording")
    return stat.S_ISFIFO(mode)


def _mended_copy(path: Path, header: WavHeader, cleanup: ExitStack) -> Path:
    """Compressed audio needs libsndfile, which believes the header: give it a true one."""
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rtaec-"))) / "mended.wav"
    with path.open("rb") as source, copy.open("wb") as target:
        target.write(header.mended(source.read(header.start)))
        shutil.copyfileobj(source, target)
    return copy
