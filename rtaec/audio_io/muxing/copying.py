"""Carry all of a container over to another but one audio track, without encoding it again."""

from collections.abc import Iterator
from typing import Any

from rtaec.audio_io.media.library import Container, origin_s, reading
from rtaec.audio_io.muxing import subtitles
from rtaec.audio_io.recording import Recording
from rtaec.base.messages import clock

MOST_BACKWARD_S = 1.0  # stamps that go back further belong to a new clock, and are not nudged
MOST_UNSTAMPED = 16  # pictures at the start with no decoding time: as many as H.264 may reorder

_BRANDS = ("major_brand", "minor_version", "compatible_brands", "encoder", "duration")
_REFUSED_LATER = {  # FFmpeg lists these for the container, and then fails to write its header
    "mov": ("av1", "vp8", "vp9", "flac", "opus", "truehd"),
    "mp4": ("vp8", "truehd"),
    "matroska": ("mov_text",),
}


def is_picture(stream: Any) -> bool:
    """Whether it is a video, and not a cover."""
    return stream.type == "video" and not is_cover(stream)


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & type(stream.disposition).attached_pic)


def file_tags(source: Any) -> dict[str, str]:
    """Those that still hold of a copy."""
    return {key: text for key, text in source.metadata.items() if key.lower() not in _BRANDS}


def chapters(source: Any) -> list[Any]:
    """On the time of a copy, which begins at 0."""
    found = source.chapters()
    for chapter in found:
        shift = round(origin_s(source) / chapter["time_base"])
        chapter["start"], chapter["end"] = (max(chapter[k] - shift, 0) for k in ("start", "end"))
    return found


class Copier:
    """Adds streams of a recording's file to `target`, and hands out their packets on demand."""

    def __init__(
        self, recording: Recording, source: Container, target: Any, path: str, format: str
    ) -> None:
        self._recording, self._name, self._source = recording, recording.name, source
        self._target, self._path, self._format = target, path, format
        self._originals: list[Any] = []
        self._copies: dict[int, Any] = {}  # by the index of their originals
        self._recoded: set[int] = set()
        self._last_dts: dict[int, int] = {}
        self._packets, self._time_s = self._read(), -float("inf")

    def add(self, stream: Any) -> None:
        """What the target cannot hold is left out, unless it is the picture."""
        if is_cover(stream) and self._format == "matroska":
            self._attach(stream)
            return
        if self._can_hold(stream):
            copy = self._target.add_stream_from_template(stream, opaque=True)
            if is_picture(stream) and self._needs_tag(stream):
                copy.codec_context.codec_tag = stream.codec_context.codec_tag
        elif subtitles.is_textual(stream):
            copy = self._target.add_mux_stream(subtitles.codec_for(self._format))
            copy.time_base = stream.time_base
            self._recoded.add(stream.index)
        else:
            self._leave_out(stream)
            return
        copy.metadata.update(stream.metadata)
        copy.disposition = stream.disposition.value
        if stream.type != "attachment":  # which has no packets
            self._originals.append(stream)
            self._copies[stream.index] = copy

    def until(self, time_s: float) -> Iterator[Any]:
        """The packets up to that time, ready for the target."""
        while self._time_s < time_s and (packet := next(self._packets, None)) is not None:
            if packet.stream.type != "subtitle":  # which may be stored far ahead of its time
                self._time_s = float(packet.dts * packet.time_base)
            yield packet

    def _needs_tag(self, picture: Any) -> bool:
        """Whether the codec's four letters say more than FFmpeg's default for it would.

        They give the kind of ProRes, and QuickTime plays HEVC only under its own.
        """
        if not picture.container.format.name.startswith("mov"):
            return False
        codec = picture.codec_context.name
        return (
            self._format == "mov" or codec == "prores" or (codec, self._format) == ("hevc", "mp4")
        )

    def _can_hold(self, stream: Any) -> bool:
        if stream.type == "attachment":
            return self._format == "matroska"
        if stream.type == "data" or (context := stream.codec_context) is None:
            return False
        if is_cover(stream):
            return self._format in ("mp4", "m4a")
        if context.codec.canonical_name in _REFUSED_LATER.get(self._format, ()):
            return False
        return context.name in self._target.supported_codecs

    def _leave_out(self, stream: Any) -> None:
        codec = stream.codec_context and stream.codec_context.codec.canonical_name
        if is_picture(stream):
            raise ValueError(
                f"{self._path}: this kind of file cannot hold the picture of {self._name} "
                f"({codec or 'an unknown codec'}), which is never encoded again; use .mkv"
            )
        # The target makes its own tracks for these two, from the picture's tags and the chapters.
        chapter_track = stream.type == "data" and bool(stream.container.chapters())
        if not (chapter_track or "timecode" in stream.metadata):
            kind = "cover" if is_cover(stream) else f"{stream.type} stream"
            what = f"{kind} ({codec})" if codec else kind
            self._recording.warn(
                f"{self._path} cannot hold the {what} of {self._name}, which was left out"
            )

    def _attach(self, cover: Any) -> None:
        """Matroska keeps a cover as a file. Copied as a stream, it would become a video."""
        kind = cover.codec_context.name.replace("mjpeg", "jpeg")
        with Container(self._source.source, self._name) as again, reading(self._name):
            data = bytes(next(again.demux([again.av.streams[cover.index]], at_once=1)))
        self._target.add_attachment(
            cover.metadata.get("filename", f"cover.{kind}"), f"image/{kind}", data
        )

    def _read(self) -> Iterator[Any]:
        if not self._originals:
            return
        unstamped: dict[int, list[Any]] = {index: [] for index in self._copies}
        with reading(self._name):
            for packet in self._source.demux(self._originals, at_once=1):
                if packet is None or not packet.size:
                    continue
                # Matroska stores no decoding times, and FFmpeg knows them only after some pictures.
                index = packet.stream.index
                (held := unstamped[index]).append(packet)
                known = packet.dts is not None or index in self._last_dts
                if known or len(held) > MOST_UNSTAMPED or not is_picture(packet.stream):
                    yield from self._stamped(index, held)
            for index, held in unstamped.items():
                yield from self._stamped(index, held)

    def _stamped(self, index: int, held: list[Any]) -> Iterator[Any]:
        """Empties `held`. Each gets the target's stream, and times that only go forward."""
        if not held:
            return
        last, step = held[-1], max(held[-1].duration or 0, 1)
        shift = round(origin_s(last.stream.container) / last.time_base)
        if (end := last.dts) is None:
            end = min((packet.pts for packet in held if packet.pts is not None), default=shift)
        for behind, packet in zip(range(len(held) - 1, -1, -1), held, strict=True):
            dts = end - behind * step - shift
            if dts <= (before := self._last_dts.get(index, dts - 1)):
                if last.dts is not None and (before - dts) * last.time_base > MOST_BACKWARD_S:
                    place = clock(float(before * last.time_base))
                    raise ValueError(
                        f"its time stamps start anew at {place}; write the sound alone"
                    )
                dts = before + 1
            self._last_dts[index] = dts
            pts = dts if packet.pts is None else max(packet.pts - shift, dts)
            if index in self._recoded:
                packet = subtitles.recoded(packet, subtitles.codec_for(self._format))
            if packet is not None:
                packet.stream, packet.pts, packet.dts = self._copies[index], pts, dts
                yield packet
        held.clear()
