"""Open a file with a header: what it holds, and the way to read all of that."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rtaec.audio_io.headers import Header, read_header
from rtaec.audio_io.libsndfile import UNKNOWN_FRAMES, Damaged, decode, open_audio
from rtaec.audio_io.media.codec_names import codec_name, container_name
from rtaec.audio_io.media.library import import_av
from rtaec.audio_io.media.tracks import Track, decode_track, read_tracks
from rtaec.audio_io.pcm import Encoding
from rtaec.audio_io.repair.cuts import Cut
from rtaec.audio_io.repair.rejoin import decode_parts, joined_cuts, make_parts, stream_cuts
from rtaec.audio_io.tags import Tags

Warn = Callable[[str], None]

_SAMPLE_BYTES = 1 << 16  # of audio that goes with a mended header, for libsndfile to look at


@dataclass(frozen=True)
class Contents:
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
    track: Track | None = None  # if PyAV reads it
    tracks: Sequence[Track] = ()  # all that its file has


def track_contents(tracks: Sequence[Track], index: int, name: str, warn: Warn) -> Contents:
    """A track that PyAV reads. It counts as WAV, which is what it becomes by default."""
    if not (track := tracks[index]).channels:
        raise ValueError(f"{name}: cannot be read: FFmpeg has no decoder for it, or it is empty")
    return Contents(
        track.samplerate,
        track.channels,
        "WAV",
        track.subtype,
        tags=Tags.of_media(track.tags),
        blocks=lambda: decode_track(track, name, warn),
        track=track,
        tracks=tracks,
    )


def file_contents(path: Path, name: str, cleanup: ExitStack, warn: Warn) -> tuple[Contents, str]:
    """A file's first track, mended if need be, and what was wrong with its header."""
    header = read_header(path)
    if header is not None and header.claimed != header.present:
        contents = _unfinished(path, name, header, _folder(cleanup) / "mended", warn)
        if header.claimed is None:
            return contents, ""
        return contents, f"claims {header.claimed} bytes of audio but there are {header.present}"
    cuts = joined = joined_cuts(path)
    if not joined:
        contents = _as_it_is(path, name, warn)
        if not (cuts := stream_cuts(path, contents.subtype)):
            return contents, ""
    if not (parts := make_parts(path, name, cuts, _folder(cleanup), warn)):
        raise ValueError(f"{name}: cannot be read: it is damaged throughout")
    if joined:  # libsndfile may refuse the whole
        contents = _as_it_is(parts[0].path, name, warn)
    rate, channels = contents.samplerate, contents.channels
    if any((part.samplerate, part.channels) != (rate, channels) for part in parts):
        warn(f"{name} joins several rates or channel counts; all were converted to the first's")
    frames = sum(round((part.lead + part.frames) * rate / part.samplerate) for part in parts)
    blocks = lambda: decode_parts(parts, name, rate, channels, warn)  # noqa: E731
    return replace(contents, frames=frames, blocks=blocks), ""


def _as_it_is(path: Path, name: str, warn: Warn) -> Contents:
    try:
        file = open_audio(path, name)
    except ValueError as refusal:
        return track_contents(_tracks_instead(path, name, refusal), 0, name, warn)
    with file:
        form = file.samplerate, file.channels, file.format, file.subtype, file.endian
        frames = file.frames if file.frames < UNKNOWN_FRAMES else None
        return Contents(*form, Tags.of_file(file), frames, lambda: decode(path, name, warn))


def _tracks_instead(path: Path, name: str, refusal: ValueError) -> list[Track]:
    """What PyAV finds in a file that libsndfile cannot read. Failing that, the best reason why."""
    codec = codec_name(path)
    try:
        import_av(f"{name}: {codec}" if codec else f"{refusal}; any other format")
    except ImportError as missing:
        if isinstance(refusal, Damaged):
            raise refusal from None
        raise missing if codec else ValueError(missing) from None
    try:
        tracks = read_tracks(path, name)
    except ValueError as failure:
        if (container := container_name(path)) == "MP4":
            hint = "an MP4 file whose recorder was killed has no index"
            raise ValueError(f"{failure}; {hint}") from None
        raise failure if container else refusal from None
    if any(track.channels for track in tracks):
        return tracks
    if not container_name(path):
        raise refusal
    if not tracks:
        raise ValueError(f"{name} has no audio track")
    return tracks


def _unfinished(path: Path, name: str, header: Header, copy: Path, warn: Warn) -> Contents:
    """libsndfile believes a header, so it is given a true one. Plain PCM is read without it."""

    def mended(audio_bytes: int) -> Contents:
        with path.open("rb") as source, copy.open("wb") as target:
            head = header.mended(source.read(header.start), audio_bytes)
            Cut([head, range(header.start, header.start + audio_bytes)]).write(source, target)
        return _as_it_is(copy, name, warn)

    contents = mended(min(header.present, _SAMPLE_BYTES))
    big_endian = header.big_endian if contents.endian == "FILE" else contents.endian == "BIG"
    if contents.track or (encoding := Encoding.of_subtype(contents.subtype, big_endian)) is None:
        return replace(mended(header.present), frames=None)
    return replace(contents, blocks=None, encoding=encoding, start=header.start)


def _folder(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rtaec-")))
