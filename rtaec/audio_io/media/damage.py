"""Where a track lacks sound that FFmpeg's time stamps do not show.

FFmpeg closes up a hole in an MP3 file, and shows one in Ogg a page late. Either moves the echo.
"""

import itertools
import re
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from rtaec.audio_io.media.library import Container
from rtaec.audio_io.pieces import Hole
from rtaec.audio_io.source import Source

PROVING_FRAMES = 4  # of MP3 in a row, before a new rate is taken for more than chance
MOST_PAGE_BYTES = 65307  # of Ogg (RFC 3533)

# In other formats, FFmpeg guesses the length from the first frames' bit rate.
_STATING_A_LENGTH = ("asf", "avi", "caf", "flac", "flv", "matroska", "mov", "mpegts", "w64", "wav")
_PAGE = re.compile(rb"OggS\0[\0-\x07](?P<granule>.{8})", re.DOTALL)
_SEGMENTS_AT = 26  # byte of a page that counts the sizes which follow it


def packets(container: Container, stream: Any) -> Iterator[Any]:
    """Those of `Container.demux`, with a `Hole` or None where sound is missing."""
    demuxed, format = container.demux([stream]), container.av.format.name
    if format == "mp3":
        return _mp3_packets(demuxed)
    if format == "ogg" and len(container.av.streams) == 1:
        return _ogg_packets(demuxed, container.source)
    return demuxed


def stated_s(container: Container, stream: Any, start_s: float) -> float:
    """How long the file says that the track lasts from `start_s` on; 0 if it does not say."""
    format, source, alone = (
        container.av.format.name,
        container.source,
        len(container.av.streams) == 1,
    )
    if format == "ogg" and alone:  # its last page tells, even one that is torn
        tail = source.read(max(source.size - MOST_PAGE_BYTES, 0), MOST_PAGE_BYTES)
        ticks = max(map(_granule, _PAGE.finditer(tail)), default=0)
        if (head := stream.codec_context.extradata or b"").startswith(b"OpusHead"):
            ticks -= int.from_bytes(head[10:12], "little")  # the encoder's run-in
        return float(ticks * stream.time_base) - start_s
    # An MP3 file with a run-in has the encoder's header, which counts the frames too.
    if not (format.startswith(_STATING_A_LENGTH) or (format == "mp3" and stream.start_time)):
        return 0
    if stream.duration or not alone:
        return float((stream.duration or 0) * stream.time_base)
    return (container.av.duration or 0) / 1e6 - start_s


def _mp3_packets(demuxed: Iterator[Any]) -> Iterator[Any]:
    """Bytes that are no frames count as frames of the mean size so far."""
    known, frames, good_bytes, bad_bytes = None, 0, 0, 0
    for form, run in itertools.groupby(demuxed, _mp3_form):
        first = list(itertools.islice(run, PROVING_FRAMES))
        if form is None or (known and form != known and len(first) < PROVING_FRAMES):
            bad_bytes += sum(packet.size for packet in (*first, *run) if packet is not None)
            continue
        if bad_bytes and frames:
            lost = max(round(bad_bytes * frames / good_bytes), 1)
            yield Hole(float(lost * first[-1].duration * first[-1].time_base))
        known, bad_bytes = form, 0
        for packet in itertools.chain(first, run):
            frames, good_bytes = frames + 1, good_bytes + packet.size
            yield packet


def _mp3_form(packet: Any) -> int | None:
    """The bits of a frame's header that give its version, layer and rate."""
    if packet is None or len(head := bytes(packet)) < 4 or head[0] != 0xFF or head[2] >= 0xF0:
        return None
    return (head[1] & 0xFE) << 8 | head[2] & 0x0C


def _ogg_packets(demuxed: Iterator[Any], source: Source) -> Iterator[Any]:
    """A page's stamp is that of its end, so a leap after a page belongs before it."""
    page: list[Any] = []
    for pages, (place, group) in enumerate(
        itertools.groupby(filter(None, demuxed), attrgetter("pos"))
    ):
        following = list(group)
        if (pts := following[0].pts) is not None:
            if not page and place > _first_audio_page(source):
                yield None
            elif page and page[-1].pts is not None:
                leap = pts - page[-1].pts - page[-1].duration
                for packet in page if leap > 0 else ():
                    packet.pts = None if packet.pts is None else packet.pts + leap
        elif pages == 1 and place is None and page[-1].stream.codec_context.name == "vorbis":
            page[-1] = _untrimmed(page[-1])
        yield from page
        page = following
    yield from page


def _untrimmed(last: Any) -> Any:
    """FFmpeg cuts a Vorbis stream that has only one page at the wrong sample."""
    packet = type(last)(bytes(last))
    packet.pts, packet.time_base = last.pts, last.time_base
    return packet


def _first_audio_page(source: Source) -> int:
    """The byte at which it should be. A captured broadcast has it there, with a late stamp."""
    place = 0
    while (page := _PAGE.match(head := source.read(place, 512))) and _granule(page) <= 0:
        sizes = head[_SEGMENTS_AT + 1 :][: head[_SEGMENTS_AT]]
        place += _SEGMENTS_AT + 1 + len(sizes) + sum(sizes)
    return place


def _granule(page: re.Match[bytes]) -> int:
    """The samples up to the page's end."""
    return int.from_bytes(page["granule"], "little", signed=True)
