"""A new audio track: its codec, rate and bit rate, chosen to be like the recording's."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from rtaec.audio_io import lossy
from rtaec.audio_io.muxing.timeline import Timeline
from rtaec.audio_io.pcm import FINER_THAN_16_BITS
from rtaec.audio_io.recording import Recording
from rtaec.base.lazy_signal import Converter

LOSSLESS_CEILING = 32766 / 32768  # the highest sample of 16 bits that does not count as clipped

_PCM = ("pcm_s16le", "pcm_s24le", "pcm_s32le", "pcm_f32le", "pcm_s16be", "pcm_s24be")
# Of each container, those that a recording keeps. Any other gets the first.
_CODECS = {
    "matroska": ("aac", "opus", "flac", "alac", *_PCM),
    "mp4": ("aac", "opus", "flac", "alac"),
    "mov": ("aac", "alac", *_PCM),
    "m4a": ("aac", "alac"),
    "webm": ("opus",),
}
# With no channel for bass alone, in which a codec would keep nothing of a microphone's voice.
_LAYOUTS = {
    1: "mono",
    2: "stereo",
    3: "3.0",
    4: "4.0",
    5: "5.0",
    6: "6.0",
    7: "7.0",
    8: "octagonal",
}


@dataclass(frozen=True)
class Coding:
    """How a track is to be stored."""

    codec: str
    samplerate: int
    channels: int
    layout: str
    bit_rate: float | None  # a second, for each channel of the recording, unless that is lossless
    fine: bool  # a lossless codec needs more than 16 bits

    @classmethod
    def like(cls, recordings: list[Recording], channels: int, format: str) -> "Coding":
        """Fit for each of `recordings`, with the first one's codec where `format` can hold it."""
        tracks = [recording.media for recording in recordings if recording.media]
        first = recordings[0]
        codec = first.media.codec if first.media else ""
        if codec not in _CODECS[format]:
            codec = "flac" if format == "matroska" and first.lossless else _CODECS[format][0]
        layouts = [t.layout for t in tracks if t.channels == channels and " " not in t.layout]
        return cls(
            codec,
            lossy.nearest_samplerate(codec, max(recording.samplerate for recording in recordings)),
            channels,
            layouts[0] if layouts else _LAYOUTS.get(channels, f"{channels} channels"),
            max(filter(None, (r.bit_rate(channels) for r in recordings)), default=None),
            any(recording.subtype in FINER_THAN_16_BITS for recording in recordings),
        )


class Encoder:
    """Adds a track to `container`, and turns blocks at `samplerate` into its packets.

    A track that is `limited` has the peaks that would clip turned down, and all else unchanged.
    """

    def __init__(
        self, container: Any, coding: Coding, samplerate: int, timeline: Timeline, limited: bool
    ) -> None:
        self._coding, self._timeline, self._frames = coding, timeline, 0
        self._converter = Converter(samplerate, coding.samplerate, coding.channels)
        name = "libopus" if coding.codec == "opus" else coding.codec  # FFmpeg's own is a draft
        self.stream = container.add_stream(name, coding.samplerate)
        context = self.stream.codec_context
        context.layout, context.time_base = coding.layout, Fraction(1, coding.samplerate)
        ceiling = LOSSLESS_CEILING
        if coding.codec in lossy.CODECS:
            bit_rate = lossy.nearest_bit_rate(coding.codec, coding.samplerate, coding.bit_rate)
            context.bit_rate = round(coding.channels * bit_rate)
            ceiling = lossy.ceiling(coding.codec, bit_rate)
        elif not coding.codec.startswith("pcm"):
            context.format = ("s32" if coding.fine else "s16") + "p" * (coding.codec == "alac")
        if coding.codec == "opus":  # left free, it would not keep to the bit rate
            context.options = {"vbr": "constrained"}
            if coding.channels > 2 and coding.layout not in ("3.0", "quad", "5.0", "5.1", "7.1"):
                context.options |= {"mapping_family": "255"}  # channels with no place in a room
        context.open()
        self._limiter = _limiter(coding, ceiling) if limited else None

    def encode(self, block: np.ndarray, last: bool = False) -> list[Any]:
        rate, packets = self._coding.samplerate, []
        for frame in self._audio_frames(self._converter.convert(block, last), last):
            frame.time_base, frame.pts = Fraction(1, rate), self._frames
            self._frames += frame.samples
            packets += self.stream.encode(frame)
        if last:
            packets += self.stream.encode(None)
        for packet in packets:  # the codec's run-in has negative times, by which a player skips it
            packet.pts = packet.dts = round(rate * self._timeline.stamp(packet.pts / rate))
        return packets

    def _audio_frames(self, samples: np.ndarray, last: bool) -> Iterator[Any]:
        import av

        if len(samples):
            if not self._limiter and self._coding.codec != "pcm_f32le":
                samples = samples.clip(-1, 1)
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", self._coding.layout)
            frame.sample_rate = self._coding.samplerate
            if not self._limiter:
                yield frame
                return
            self._limiter.push(frame)
        if self._limiter:
            if last:
                self._limiter.push(None)
            with suppress(av.BlockingIOError, av.EOFError):
                while True:
                    yield self._limiter.pull()


def _limiter(coding: Coding, ceiling: float) -> Any:
    """FFmpeg's, which looks ahead: with no gain of its own, and its delay taken out."""
    import av.filter

    graph, rate = av.filter.Graph(), coding.samplerate
    graph.link_nodes(
        graph.add_abuffer(
            sample_rate=rate, format="flt", layout=coding.layout, time_base=Fraction(1, rate)
        ),
        graph.add("alimiter", limit=str(ceiling), level="0", latency="1"),
        graph.add("abuffersink"),
    ).configure()
    return graph
