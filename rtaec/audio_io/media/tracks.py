"""A container's audio tracks, decoded onto the container's time.

Samples are made floats here, because PyAV's `AudioResampler` refuses a track of over 64 channels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtaec.audio_io.media.damage import packets, stated_s
from rtaec.audio_io.media.library import Container, origin_s, reading
from rtaec.audio_io.pieces import Hole, Leap, Loss, Piece, Sound, Start
from rtaec.audio_io.source import Source
from rtaec.base.lazy_signal import BLOCK_FRAMES

JITTER_S = 0.05  # of time stamps: browsers stamp audio as it arrives
MOST_HOLE_S = 3600  # a longer leap of the time stamps is a new clock, and is not filled
STAMP_EVERY_S = 1.0  # two clocks part by under a millisecond in this time

# These stamp by counting samples. Ogg's allowance, for live encoders, is under a packet's 20 ms.
_LESS_JITTER_S = {"flac": 0.001, "ogg": 0.015}
# By which a stated length may be too long: some MP3 encoders count their header's frame.
_SHORTFALL_S = {"flac": 0.001, "ogg": 0.002, "mp3": 0.1}
_MOST_PADDING_S = 0.13  # the longest packet of Vorbis at 8 kHz
_UNSTAMPED = ("avi", "mp3")  # FFmpeg's stamps only count their chunks
_LOSSLESS = ("pcm", "flac", "alac", "wavpack", "tta", "truehd", "mlp", "ape", "wmalossless")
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

    source: Source
    index: int  # among the audio tracks, from 0
    title: str
    tags: dict[str, str]  # the container's, with keys in lower case
    codec: str = ""  # FFmpeg's name
    samplerate: int = 0
    channels: int = 0
    layout: str = ""
    subtype: str = "PCM_16"  # the nearest of libsndfile's
    order: tuple[str, ...] = ()  # of the channels that have these names; by default FFmpeg's
    survey: Survey = field(default_factory=Survey)  # empty until `decode_track` has run to its end

    @property
    def lossless(self) -> bool:
        return self.codec.startswith(_LOSSLESS)


def read_tracks(source: Source, name: str) -> list[Track]:
    with Container(source, name) as container, reading(name):
        return [_track(source, index, s) for index, s in enumerate(container.av.streams.audio)]


def count_frames(track: Track, name: str) -> int:
    """The stated length or else that of the packets, with no decoding."""
    with Container(track.source, name) as container, reading(name):
        stream = container.av.streams.audio[track.index]
        ticks = (packet.duration or 0 for packet in container.demux([stream]) if packet)
        seconds = stated_s(container, stream, 0) or sum(ticks) * stream.time_base
        return round(seconds * track.samplerate)


def decode_track(track: Track, name: str) -> Iterator[Piece]:
    """The track on the container's time, with what it lacks."""
    survey = Survey()
    with Container(track.source, name) as container, reading(name):
        yield from _timed(
            container, container.av.streams.audio[track.index], _Held(track.order), survey
        )
    track.survey = survey


def _track(source: Source, index: int, stream: Any) -> Track:
    own, tags = _texts(stream.metadata), _texts(stream.container.metadata)
    tags = own | tags if stream.container.format.name == "ogg" else tags  # which has none itself
    track = Track(source, index, own.get("title") or own.get("name") or "", tags)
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


def _timed(container: Container, stream: Any, held: "_Held", survey: Survey) -> Iterator[Piece]:
    """Frames gathered into blocks, and wherever the time stamps leave a hole, that hole."""
    format, tick_s = container.av.format.name, float(stream.time_base)
    jitter_s, stamped = _LESS_JITTER_S.get(format, JITTER_S), format not in _UNSTAMPED
    start_s = origin_s(container.av)
    done_s = due_s = stamp_s = 0.0  # by the samples so far; by the last stamp; the next to survey
    failed = False
    for frame in _frames(container, stream, survey):
        if frame is None:
            failed = True
            continue
        if isinstance(frame, Hole):
            yield from held.take()
            yield frame
            done_s, due_s = done_s + frame.seconds, due_s + frame.seconds
            continue
        pts = frame.pts if stamped or not done_s else None
        if not done_s and format == "ogg" and len(container.av.streams) == 1:
            # A captured broadcast begins at any time. If the first pages are lost, they began at 0.
            start_s = pts * tick_s if pts and not failed and pts * tick_s > JITTER_S else 0
        time_s = due_s if pts is None else pts * tick_s - start_s
        if failed or time_s - due_s > jitter_s:
            yield from held.take()
            hole_s = min(time_s - due_s, time_s - done_s)  # not the slow parting of the two clocks
            if hole_s >= MOST_HOLE_S and done_s:
                yield Leap(hole_s)
            elif hole_s > (0 if failed else jitter_s if done_s else JITTER_S):
                yield Hole(hole_s) if failed or done_s else Start(hole_s)
                done_s += hole_s
            elif failed:
                yield Loss()
            failed = False
        if done_s >= stamp_s:
            survey.stamps.append((done_s, time_s - done_s))
            stamp_s = done_s + STAMP_EVERY_S
        seconds = frame.samples / frame.sample_rate
        done_s, due_s = done_s + seconds, time_s + seconds
        if not held.add(frame):
            yield from held.take()
            held.add(frame)
    length_s = stated_s(container, stream, start_s)
    over_s = min(done_s, due_s) - length_s if format == "ogg" else 0  # Vorbis's padding
    yield from held.take(less_s=over_s if 0 < over_s < _MOST_PADDING_S else 0)
    # MPEG-TS has no header: its length is that of its last stamp, so the damage is a hole.
    if failed and format == "mpegts" and 0 < done_s < length_s < done_s + MOST_HOLE_S:
        yield Hole(length_s - done_s)
    elif length_s > max(done_s, due_s) + _SHORTFALL_S.get(format, 10 * JITTER_S):
        yield Loss(length_s - done_s)
    elif failed:
        yield Loss()


class _Held:
    """Frames of one form, up to a block: a codec's are too small to convert one by one."""

    def __init__(self, order: tuple[str, ...]) -> None:
        self._fifo: Any = None
        self._order, self._frames = order, 0

    def add(self, frame: Any) -> bool:
        """False if those that are held must be taken first."""
        if self._fifo is None:
            import av

            self._fifo, self._frames = av.AudioFifo(), 0
        elif self._frames >= BLOCK_FRAMES:
            return False
        frame.pts = None
        try:
            self._fifo.write(frame)
        except ValueError:  # another rate, layout or type of sample
            return False
        self._frames += frame.samples
        return True

    def take(self, less_s: float = 0) -> Iterator[Sound]:
        """All but the last `less_s`."""
        fifo, self._fifo = self._fifo, None
        if fifo is not None and (frame := fifo.read()) is not None:
            names = [channel.name for channel in frame.layout.channels]
            moved = [names.index(name) for name in self._order if name in names]
            columns = moved if len(moved) == len(names) else slice(None)
            kept = max(frame.samples - round(less_s * frame.sample_rate), 0)
            yield Sound(_samples(frame)[:kept, columns], frame.sample_rate)


def _frames(container: Container, stream: Any, survey: Survey) -> Iterator[Any]:
    """Decoded frames, with a `Hole` or else None for each packet that is damaged."""
    import av

    codec, stamped = _decoder(stream), container.av.format.name != "mp3"
    for packet in packets(container, stream):
        if not isinstance(packet, av.Packet):
            yield packet
            continue
        survey.coded_bytes += packet.size
        try:
            yield from codec.decode(packet)
        except av.FFmpegError:
            yield None if stamped else Hole(float((packet.duration or 0) * stream.time_base))


def _decoder(stream: Any) -> Any:
    codec = stream.codec_context
    if codec.name == "flac":  # which would otherwise decode bad bytes as noise
        codec.options = {"err_detect": "crccheck+explode"}
    elif codec.name == "opus" and codec.channels > 2 and stream.container.format.name == "ogg":
        # FFmpeg's own decoder shifts some of the channels against the others.
        own, codec = codec, codec.create("libopus", "r")
        codec.extradata, codec.layout = own.extradata, own.layout
        codec.options = {"request_sample_fmt": "flt", "pkt_timebase": str(stream.time_base)}
    return codec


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
        samples = stored.astype(np.float32, order="C")
    if kind[0] != "f":
        samples *= 2.0 ** (1 - form.bits)
    return samples - 1 if kind[0] == "u" else samples
