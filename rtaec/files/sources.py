"""Open a file with a header: what it holds, and the way to read all of that."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rtaec.files.cuts import Cut
from rtaec.files.decoder import UNKNOWN_FRAMES, decode, open_audio
from rtaec.files.headers import Header, read_header
from rtaec.files.media import Track, decode_track
from rtaec.files.parts import decode_parts, joined_cuts, make_parts, stream_cuts
from rtaec.files.pcm import Encoding
from rtaec.files.tags import Tags

Warn = Callable[[str], None]

_SAMPLE_BYTES = 1 << 16  # of audio that goes with a mended header, for libsndfile to look at


@dataclass(frozen=True)
class Source:
    """Audio in libsndfile's terms. It has `blocks`, or else is plain PCM from byte `start` on."""

    samplerate: int
    channels: int
    format: str
    subtype: str
    endian: str = "FILE"
    tags: Tags = field(default_factory=Tags)
    frames: int | None = None  # None: to be counted
    blocks: Callable[[], Iterator[np.ndarray]] | None = None
    encoding: Encoding | None = None
    start: int = 0


def track_source(path: Path, name: str, track: Track, warn: Warn) -> Source:
    """A track that PyAV reads. It counts as WAV, which is what it becomes by default."""
    if not track.channels:
        raise ValueError(f"{name}: cannot be read: FFmpeg has no decoder for it, or it is empty")
    source = Source(track.samplerate, track.channels, "WAV", track.subtype)
    tags = Tags.of_media(track.tags)
    return replace(source, tags=tags, blocks=lambda: decode_track(path, name, track, warn))


def sound_source(path: Path, name: str, cleanup: ExitStack, warn: Warn) -> tuple[Source, str]:
    """A file that libsndfile reads, mended if need be, and what was wrong with its header."""
    header = read_header(path)
    if header is not None and header.claimed != header.present:
        source = _unfinished(path, name, header, _folder(cleanup) / "mended", warn)
        if header.claimed is None:
            return source, ""
        return source, f"claims {header.claimed} bytes of audio but there are {header.present}"
    cuts = joined = joined_cuts(path)
    if not joined:
        source = _as_it_is(path, name, warn)
        if not (cuts := stream_cuts(path, source.subtype)):
            return source, ""
    if not (parts := make_parts(path, name, cuts, _folder(cleanup), warn)):
        raise ValueError(f"{name}: cannot be read: it is damaged throughout")
    if joined:  # libsndfile may refuse the whole
        source = _as_it_is(parts[0].path, name, warn)
    rate, channels = source.samplerate, source.channels
    if any((part.samplerate, part.channels) != (rate, channels) for part in parts):
        warn(f"{name} joins several rates or channel counts; all were converted to the first's")
    frames = sum(round((part.lead + part.frames) * rate / part.samplerate) for part in parts)
    blocks = lambda: decode_parts(parts, name, rate, channels, warn)  # noqa: E731
    return replace(source, frames=frames, blocks=blocks), ""


def _as_it_is(path: Path, name: str, warn: Warn) -> Source:
    with open_audio(path, name) as file:
        form = file.samplerate, file.channels, file.format, file.subtype, file.endian
        frames = file.frames if file.frames < UNKNOWN_FRAMES else None
        return Source(*form, Tags.of_file(file), frames, lambda: decode(path, name, warn))


def _unfinished(path: Path, name: str, header: Header, copy: Path, warn: Warn) -> Source:
    """libsndfile believes a header, so it is given a true one. Plain PCM is read without it."""

    def mended(audio_bytes: int) -> Source:
        with path.open("rb") as source, copy.open("wb") as target:
            head = header.mended(source.read(header.start), audio_bytes)
            Cut([head, range(header.start, header.start + audio_bytes)]).write(source, target)
        return _as_it_is(copy, name, warn)

    source = mended(min(header.present, _SAMPLE_BYTES))
    big_endian = header.big_endian if source.endian == "FILE" else source.endian == "BIG"
    if (encoding := Encoding.of_subtype(source.subtype, big_endian)) is None:
        return replace(mended(header.present), frames=None)
    return replace(source, blocks=None, encoding=encoding, start=header.start)


def _folder(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rtaec-")))
