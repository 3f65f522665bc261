"""The containers of phones, browsers and screen recorders, through PyAV (the extra `media`).

Samples are made floats here, because PyAV's `AudioResampler` refuses a track of over 64 channels.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtaec.base.lazy_signal import BLOCK_FRAMES, Reader, Signal, with_channels
from rtaec.base.messages import clock, describe, listed

SUFFIXES = [
    ".3gp",
    ".aac",
    ".amr",
    ".avi",
    ".flv",
    ".m4a",
    ".m4b",
    ".mka",
    ".mkv",
    ".mov",
    ".mp4",
    ".ts",
    ".weba",
    ".webm",
    ".wma",
]
JITTER_S = 0.05  # of time stamps: browsers stamp audio as it arrives
MOST_HOLE_S = 3600  # a longer leap of the time stamps is a new clock, and is not filled

# FFmpeg is told the format. Left to guess, it would also follow playlists to other files and hosts.
_SIGNATURES = {
    "mp4": rb"....(ftyp|moov|mdat|wide)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "flv": rb"FLV\x01",
    "mpegts": rb"G.{187}G.{187}G",
    "amr": rb"#!AMR",
    "asf": rb"\x30\x26\xb2\x75",
    "avi": rb"RIFF....AVI ",
}


@dataclass(frozen=True)
class Track:
    """One of a container's audio tracks."""

    index: int  # among the audio tracks, from 0
    title: str
    samplerate: int
    channels: int
    subtype: str  # the nearest of libsndfile's
    tags: dict[str, str]


def media_format(path: Path) -> str | None:
    """FFmpeg's name for the file's container, if it is one of those read here."""
    with path.open("rb") as file:
        head = file.read(512)
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, head, re.S)), None)


def read_tracks(path: Path, name: str) -> list[Track]:
    with _opened(path, name) as container:
        tags = {key.lower(): text for key, text in container.metadata.items()}
        tracks = [_track(index, s, tags) for index, s in enumerate(container.streams.audio)]
    if not tracks:
        raise ValueError(f"{name} has no audio track")
    return tracks


def decode_track(
    path: Path, name: str, track: Track, warn: Callable[[str], None]
) -> Iterator[np.ndarray]:
    """The track on the container's time: what it lacks, at its start too, is silence."""
    with _opened(path, name) as container:
        pieces = _timed(container, container.streams.audio[track.index], name, warn)
        for rate, group in itertools.groupby(pieces, key=lambda piece: piece[0]):
            blocks = (with_channels(block, track.channels) for _, block in group)
            signal = Signal(rate, track.channels, blocks.__iter__)
            reader = Reader(signal.resampled(track.samplerate))  # a codec's frames are small
            while len(block := reader.read(BLOCK_FRAMES)):
                yield block


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    try:
        import av
    except ImportError:
        raise ImportError(
            f"{name}: this kind of file needs PyAV, rtaec's extra `media`: pip install av"
        ) from None
    format = media_format(path)
    try:
        with av.open(f"file:{path}", format=format, metadata_errors="replace") as container:
            yield container
    except av.FFmpegError as error:
        hint = "; an MP4 file whose recorder was killed has no index" if format == "mp4" else ""
        raise ValueError(f"{name}: cannot be read: {error.strerror}{hint}") from None
    except Exception as error:  # what FFmpeg takes and PyAV does not raises Python's own errors
        raise ValueError(f"{name}: cannot be read: {describe(error)}") from error


def _track(index: int, stream: Any, tags: dict[str, str]) -> Track:
    codec, title = stream.codec_context, stream.metadata.get("title") or stream.metadata.get("name")
    if codec is None or codec.format is None:
        return Track(index, title or "", 0, 0, "", tags)
    fine = codec.format.bytes > 2 and codec.name.startswith(("pcm", "flac", "alac"))
    subtype = "PCM_16" if not fine else "PCM_24" if codec.format.name[0] == "s" else "FLOAT"
    return Track(index, title or "", codec.sample_rate, len(codec.layout.channels), subtype, tags)


def _timed(
    container: Any, stream: Any, name: str, warn: Callable[[str], None]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each frame's rate and samples, and silence wherever the time stamps leave a hole."""
    origin_s = max((container.start_time or 0) / 1e6, 0)  # below 0 is the encoder's run-in
    done_s = due_s = 0.0  # by the samples so far, and by the last frame's stamp
    holes, failed = [], False
    for frame in _frames(container, stream):
        if frame is None:
            failed = True
            continue
        samples, rate = _samples(frame), frame.sample_rate
        time_s = due_s if frame.time is None else frame.time - origin_s
        hole_s = min(time_s - due_s, time_s - done_s)  # not the slow parting of the two clocks
        if failed or (hole_s > JITTER_S and done_s):
            holes.append(f"{hole_s:.2f} s at {clock(done_s)}")
        if (0 if failed else JITTER_S) < hole_s < MOST_HOLE_S:
            for start in range(0, hole := round(hole_s * rate), BLOCK_FRAMES):
                yield rate, np.zeros((min(hole - start, BLOCK_FRAMES), 1), np.float32)
            done_s += hole_s
        yield rate, samples
        done_s, due_s, failed = done_s + len(samples) / rate, time_s + len(samples) / rate, False
    if holes:
        warn(f"{name} lacks audio; silence stands in for about {listed(holes)}")
    stated_s = (stream.duration or 0) * stream.time_base if container.format.name != "aac" else 0
    if not stated_s and len(container.streams) == 1 and container.format.name != "aac":
        stated_s = (container.duration or 0) / 1e6 - origin_s
    if failed or stated_s > done_s + 10 * JITTER_S:
        warn(f"{name} is damaged or breaks off at {clock(done_s)}; audio there is left out")


def _frames(container: Any, stream: Any) -> Iterator[Any]:
    """Decoded frames, with None for each packet that is damaged."""
    import av

    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                yield None
    except (av.InvalidDataError, av.EOFError):
        yield None
    except IndexError:  # PyAV, having flushed the streams it knows, met one that began halfway
        return


def _samples(frame: Any) -> np.ndarray:
    stored = frame.to_ndarray()
    stored = stored.T if frame.format.is_planar else stored.reshape(frame.samples, -1)
    if stored.dtype.kind == "f":
        return stored.astype(np.float32)
    return stored.astype(np.float32) / 2 ** (8 * stored.itemsize - 1) - (stored.dtype.kind == "u")
