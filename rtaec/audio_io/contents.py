"""Open a file with a header: what it holds, and the way to read all of that.

libsndfile says what a file is, since it will write the output. It decodes only WAV and its kin:
PyAV decodes whatever is compressed, or unknown to libsndfile.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import soundfile

from rtaec.audio_io.headers import Header, read_header
from rtaec.audio_io.joins import joined_files
from rtaec.audio_io.libsndfile import UNKNOWN_FRAMES, decode, open_audio
from rtaec.audio_io.media.tracks import Track, count_frames, decode_track, read_tracks
from rtaec.audio_io.pcm import Encoding
from rtaec.audio_io.pieces import Loss, Piece, Pieces, Start
from rtaec.audio_io.source import Cursor, Source
from rtaec.audio_io.tags import Tags

LEAST_JOINED_RATE = 1000  # Hz; a lower one is a damaged header, and would stretch seconds to hours
_SAMPLE_BYTES = 1 << 16  # of audio that goes with a mended header, for libsndfile to look at
# libsndfile's names for what is compressed, and for two formats of which it misreads some files.
_FOR_PYAV = re.compile("FLAC|OGG|MPEG|VOC|W64 PCM")
_OGG_ORDER = ("FL", "FC", "FR", "SL", "SR", "BL", "BR", "BC", "LFE")  # FFmpeg has another
_UNKNOWN = (
    "it is in no format that libsndfile knows, nor FFmpeg; convert it to WAV or FLAC or, "
    "if it is raw PCM, give its form (--mic-raw, --ref-raw)"
)
_UNRECOGNISED = 1  # libsndfile's SF_ERR_UNRECOGNISED_FORMAT


@dataclass(frozen=True)
class Contents:
    """Audio in libsndfile's terms. It has `pieces`, or else is plain PCM from byte `start` on."""

    samplerate: int
    channels: int
    format: str
    subtype: str
    endian: str = "FILE"
    tags: Tags = field(default_factory=Tags)
    frames: int | None = None  # None: to be counted
    pieces: Pieces | None = None
    encoding: Encoding | None = None
    start: int = 0
    track: Track | None = None  # if libsndfile does not know the file
    tracks: Sequence[Track] = ()  # all that its file has


def track_contents(tracks: Sequence[Track], index: int, name: str) -> Contents:
    """A track that only PyAV knows. It counts as WAV, which is what it becomes by default."""
    if not (track := tracks[index]).channels:
        raise ValueError(f"{name}: cannot be read: FFmpeg has no decoder for it, or it is empty")
    return Contents(
        track.samplerate,
        track.channels,
        "WAV",
        track.subtype,
        tags=Tags.of_media(track.tags),
        pieces=lambda: decode_track(track, name),
        track=track,
        tracks=tracks,
    )


def file_contents(source: Source, name: str, cleanup: ExitStack) -> tuple[Contents, str]:
    """A file's first track, mended if need be, and what was wrong with its header."""
    header = read_header(source)
    if header is not None and header.claimed != header.present:
        contents = _unfinished(source, name, header, cleanup)
        if header.claimed is None:
            return contents, ""
        return contents, f"claims {header.claimed} bytes of audio but there are {header.present}"
    files = joined_files(source)
    if sum(map(len, files[0])) == source.size:
        return _as_it_is(source, name), ""
    return _joined(source, name, files), ""


def _as_it_is(source: Source, name: str) -> Contents:
    try:
        file = open_audio(source, Cursor(source))
    except soundfile.LibsndfileError as error:
        cause = None if error.code == _UNRECOGNISED else error.error_string
        return track_contents(_tracks(source, name, cause), 0, name)
    with file:
        form = file.samplerate, file.channels, file.format, file.subtype, file.endian
        frames = file.frames if file.frames < UNKNOWN_FRAMES else None
        contents = Contents(*form, Tags.of_file(file), frames, lambda: decode(source, name))
    if not _FOR_PYAV.search(f"{contents.format} {contents.subtype}"):
        return contents
    decoded = track_contents(tracks := _tracks(source, name), 0, name)
    if len(tracks) > 1 or (decoded.subtype, contents.subtype) == ("FLOAT", "PCM_32"):
        return decoded  # libsndfile sees one track, and takes some W64's floats for integers
    if contents.format == "MP3":  # libsndfile may only have guessed the length
        frames = count_frames(tracks[0], name)
    elif contents.format == "OGG" and contents.channels > 2:
        tracks[0].order = _OGG_ORDER
    return replace(contents, frames=frames, pieces=decoded.pieces)


def _tracks(source: Source, name: str, cause: str | None = None) -> list[Track]:
    """Failing those, the best reason why. `cause` is libsndfile's."""
    try:
        tracks = read_tracks(source, name)
    except ValueError:
        tracks = None
    if tracks == []:
        raise ValueError(f"{name} has no audio track")
    if tracks and any(track.channels for track in tracks):
        return tracks
    head, header = source.read(0, 12), read_header(source)
    if not head:
        cause = "it is empty"
    elif head[4:8] in (b"ftyp", b"mdat", b"wide") and not tracks:
        cause = "it is damaged; an MP4 file whose recorder was killed has no index"
    elif head[8:] == b"WAVE" and header is None:
        cause = "the WAV file ends before its audio begins (no data chunk)"
    elif header is not None and header.bits > 32 and "unimplemented" in (cause or ""):
        cause = f"its samples are {header.bits}-bit integers"
    raise ValueError(f"{name}: cannot be read: {cause or _UNKNOWN}")


def _joined(source: Source, name: str, files: list[list[range]]) -> Contents:
    """In the form of the first that can be read. Each is copied out while it is read."""

    def readable() -> Iterator[Contents | None]:
        for spans in files:
            with source.copy(spans) as copy:
                try:
                    contents = _as_it_is(copy, name)
                except ValueError:
                    contents = None
                yield contents if contents and contents.samplerate >= LEAST_JOINED_RATE else None

    def pieces() -> Iterator[Piece]:
        for contents in readable():
            yield Start() if contents else Loss()
            yield from contents.pieces() if contents and contents.pieces else ()

    if (first := next(filter(None, readable()), None)) is None:
        raise ValueError(f"{name}: cannot be read: it is damaged throughout")
    return replace(first, frames=None, pieces=pieces, track=None, tracks=())


def _unfinished(source: Source, name: str, header: Header, cleanup: ExitStack) -> Contents:
    """libsndfile believes a header, so it is given a true one. Plain PCM is read without it."""

    def mended(audio_bytes: int) -> Contents:
        head = header.mended(source.read(0, header.start), audio_bytes)
        audio = range(header.start, header.start + audio_bytes)
        return _as_it_is(cleanup.enter_context(source.copy([audio], head)), name)

    contents = mended(min(header.present, _SAMPLE_BYTES))
    big_endian = header.big_endian if contents.endian == "FILE" else contents.endian == "BIG"
    if contents.track or (encoding := Encoding.of_subtype(contents.subtype, big_endian)) is None:
        return replace(mended(header.present), frames=None)
    return replace(contents, pieces=None, encoding=encoding, start=header.start)
