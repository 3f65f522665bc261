"""A container's audio tracks, decoded onto the container's time.

Samples are made floats here, because PyAV's `AudioResampler` refuses a track of over 64 channels.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rtaec.audio_io.media.library import demux, open_container, origin_s, reading
from rtaec.base.lazy_signal import BLOCK_FRAMES, Reader, Signal, with_channels
from rtaec.base.messages import clock, listed, shortfall

JITTER_S = 0.05  # of time stamps: browsers stamp audio as it arrives
MOST_HOLE_S = 3600  # a longer leap of the time stamps is a new clock, and is not filled
STAMP_EVERY_S = 1.0  # two clocks part by under a millisecond in this time

_LOSSLESS = ("pcm", "flac", "alac", "wavpack", "tta", "truehd", "mlp", "ape", "wmalossless")
# In other formats, FFmpeg guesses the length from the first frames' bit rate.
_STATING_A_LENGTH = ("asf", "avi", "caf", "flv", "matroska", "mov", "mpegts", "w64", "wav")
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


@dataclass
class Survey:
    """What only decoding the whole of a track tells."""

    coded_bytes: int = 0
    # Seconds of decoded sound, each with how much later the container places that moment.
    stamps: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class Track:
    """One of a container's audio tracks. With no channels, it cannot be decoded."""

    path: Path
    index: int  # among the audio tracks, from 0
    title: str
    tags: dict[str, str]  # the container's, with keys in lower case
    codec: str = ""  # FFmpeg's name
    samplerate: int = 0
    channels: int = 0
    layout: str = ""
    subtype: str = "PCM_16"  # the nearest of libsndfile's
    survey: Survey = field(default_factory=Survey)  # empty until `decode_track` has run to its end

    @property
    def lossless(self) -> bool:
        return self.codec.startswith(_LOSSLESS)


def read_tracks(path: Path, name: str) -> list[Track]:
    with open_container(path, name) as container, reading(name):
        return [_track(path, index, s) for index, s in enumerate(container.streams.audio)]


def decode_track(track: Track, name: str, warn: Callable[[str], None]) -> Iterator[np.ndarray]:
    """The track on the container's time: what it lacks, at its start too, is silence."""
    survey = Survey()
    with open_container(track.path, name) as container, reading(name):
        pieces = _timed(container, container.streams.audio[track.index], survey, name, warn)
        for rate, group in itertools.groupby(pieces, key=lambda piece: piece[0]):
            blocks = (with_channels(block, track.channels) for _, block in group)
            signal = Signal(rate, track.channels, blocks.__iter__)
            reader = Reader(signal.resampled(track.samplerate))  # a codec's frames are small
            while len(block := reader.read(BLOCK_FRAMES)):
                yield block
    track.survey = survey


def _track(path: Path, index: int, stream: Any) -> Track:
    own, tags = _texts(stream.metadata), _texts(stream.container.metadata)
    tags = own | tags if stream.container.format.name == "ogg" else tags  # which has none itself
    track = Track(path, index, own.get("title") or own.get("name") or "", tags)
    if (codec := stream.codec_context) is not None and codec.format is not None:
        track.codec, track.samplerate = codec.name.removesuffix("float"), codec.sample_rate
        track.channels, track.layout = len(codec.layout.channels), codec.layout.name
        if track.lossless and codec.format.bytes > 2:
            track.subtype = "PCM_24" if codec.format.name[0] == "s" else "FLOAT"
    return track


def _texts(metadata: dict[str, str]) -> dict[str, str]:
    return {
        key.lower(): text.encode(errors="surrogateescape").decode(errors="replace")
        for key, text in metadata.items()
    }


def _timed(
    container: Any, stream: Any, survey: Survey, name: str, warn: Callable[[str], None]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each frame's rate and samples, and silence wherever the time stamps leave a hole."""
    start_s = origin_s(container)
    done_s = due_s = 0.0  # by the samples so far, and by the last frame's stamp
    holes, failed = [], False
    for frame in _frames(container, stream, survey):
        if frame is None:
            failed = True
            continue
        samples, rate = _samples(frame), frame.sample_rate
        stamped = frame.time is not None and not (done_s and container.format.name == "avi")
        time_s = frame.time - start_s if stamped else due_s  # AVI counts chunks, and not time
        hole_s = min(time_s - due_s, time_s - done_s)  # not the slow parting of the two clocks
        if failed or (hole_s > JITTER_S and done_s):
            holes.append(f"{hole_s:.2f} s at {clock(done_s)}")
        if (0 if failed else JITTER_S) < hole_s < MOST_HOLE_S:
            yield from _silence(hole_s, rate)
            done_s += hole_s
        if not survey.stamps or done_s >= survey.stamps[-1][0] + STAMP_EVERY_S:
            survey.stamps.append((done_s, time_s - done_s))
        yield rate, samples
        done_s, due_s, failed = done_s + len(samples) / rate, time_s + len(samples) / rate, False
    stated_s = _stated_s(container, stream)
    # MPEG-TS has no header: its length is that of its last stamp, so the damage is a hole.
    if (
        failed
        and container.format.name == "mpegts"
        and 0 < done_s < stated_s < done_s + MOST_HOLE_S
    ):
        holes.append(f"{stated_s - done_s:.2f} s at {clock(done_s)}")
        yield from _silence(stated_s - done_s, rate)
        done_s, failed = stated_s, False
    if holes:
        warn(f"{name} lacks audio; silence stands in for about {listed(holes)}")
    short = stated_s > max(done_s, due_s) + 10 * JITTER_S
    if failed or short:
        message = f"{name} is damaged or breaks off at {clock(done_s)}; audio there is left out"
        warn(f"{message}: {shortfall(done_s, stated_s)}" if short else message)


def _silence(seconds: float, rate: int) -> Iterator[tuple[int, np.ndarray]]:
    for start in range(0, frames := round(seconds * rate), BLOCK_FRAMES):
        yield rate, np.zeros((min(frames - start, BLOCK_FRAMES), 1), np.float32)


def _stated_s(container: Any, stream: Any) -> float:
    if not container.format.name.startswith(_STATING_A_LENGTH):
        return 0
    if stream.duration or len(container.streams) > 1:
        return float((stream.duration or 0) * stream.time_base)
    return (container.duration or 0) / 1e6 - origin_s(container)


def _frames(container: Any, stream: Any, survey: Survey) -> Iterator[Any]:
    """Decoded frames, with None for each packet that is damaged."""
    import av

    for packet in demux(container, [stream]):
        if packet is None:
            yield None
            continue
        survey.coded_bytes += packet.size
        try:
            yield from packet.decode()
        except av.FFmpegError:
            yield None


def _samples(frame: Any) -> np.ndarray:
    """`to_ndarray` would refuse 64-bit integers."""
    form, channels = frame.format, len(frame.layout.channels)
    kind = _SAMPLE_TYPES[form.name.removesuffix("p")]
    if form.is_planar:
        stored = np.array([np.frombuffer(plane, kind, frame.samples) for plane in frame.planes]).T
    else:
        stored = np.frombuffer(frame.planes[0], kind, frame.samples * channels).reshape(
            -1, channels
        )
    with np.errstate(over="ignore"):
        samples = stored.astype(np.float32)
    return samples if kind[0] == "f" else samples / 2.0 ** (form.bits - 1) - (kind[0] == "u")
