"""Take an Ogg file apart at its joins and its damaged pages (RFC 3533).

libsndfile stops at the first join, and both it and PyAV close up a hole, which moves the echo.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from rtaec.audio_io.repair.cuts import Cut, find

_PAGE = struct.Struct("<4sxBqIIIB")  # capture, flags, granule, serial, sequence, checksum, segments
_FIRST_PAGE = 2  # among the flags
_OPUS_GRANULE_RATE = 48000
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Page:
    start: int  # byte
    end: int
    first: bool  # of its stream
    granule: int  # samples decoded by its end; -1 if no packet ends in it
    serial: int
    sequence: int
    head: bytes
    body: bytes

    def without_pre_skip(self) -> bytes:
        """A stream's first page, for audio from its middle: libsndfile would cut that short."""
        opus = self.body.startswith(b"OpusHead")
        page = self.head + (self.body[:10] + bytes(2) + self.body[12:] if opus else self.body)
        return page[:22] + _crc(page).to_bytes(4, "little") + page[26:]


@dataclass
class Run:
    """Pages of audio with none missing between them."""

    start: int
    end: int
    granule: int = -1


@dataclass
class Chain:
    """One of the streams that follow each other in a file."""

    first: Page
    head_end: int  # of the pages that the decoder needs before any audio
    runs: list[Run] = field(default_factory=list)
    lost_start: bool = False

    def cuts(self) -> Iterator[Cut]:
        """Granules say how long each run must last, with the hole before it."""
        body = self.first.body.ljust(16, b"\0")
        if body.startswith(b"OpusHead"):
            rate, origin = _OPUS_GRANULE_RATE, int.from_bytes(body[10:12], "little")
        else:
            rate, origin = int.from_bytes(body[12:16], "little"), 0
        granule = origin if self.lost_start else None  # a captured broadcast begins anywhere
        for run in (run for run in self.runs if run.granule > 0):
            seconds = None if granule is None else (run.granule - granule) / max(rate, 1)
            first = self.first.head + self.first.body
            first = first if granule is None else self.first.without_pre_skip()
            spans = first, range(self.first.end, self.head_end), range(run.start, run.end)
            yield Cut(spans, seconds, damaged=granule is not None)
            granule = run.granule


def ogg_cuts(file: BinaryIO) -> list[Cut]:
    """Streams that libsndfile can each decode whole."""
    chains: list[Chain] = []
    strays: dict[int, int] = {}  # serials whose first page is lost, and the chain before each
    others: set[int] = set()  # serials interleaved with the chain's own
    last = None
    for page in _pages(file):
        if page.first and last and last.first:
            others.add(page.serial)
        elif page.first:
            chains.append(Chain(page, page.end))
            last, others = page, set()
        elif last and page.serial == last.serial:
            _extend(chains[-1], page, last)
            last = page
        elif page.serial not in others:
            strays.setdefault(page.serial, len(chains) - 1)
    cuts: list[Cut] = []
    for index, chain in enumerate(chains):
        cuts += chain.cuts()
        if index in strays.values():
            cuts.append(Cut([], damaged=True))
    if last and not others and not strays and find(file, b"OggS", last.end) is not None:
        cuts.append(Cut([], damaged=True))
    return cuts


def _extend(chain: Chain, page: Page, last: Page) -> None:
    follows = page.sequence == last.sequence + 1
    if not chain.runs and follows and page.granule <= 0:
        chain.head_end = page.end
        return
    if not chain.runs:
        chain.lost_start = not follows and page.start > last.end
    if not chain.runs or not follows:
        chain.runs.append(Run(page.start, page.end))
    run = chain.runs[-1]
    run.end, run.granule = page.end, max(run.granule, page.granule)


def _pages(file: BinaryIO) -> Iterator[Page]:
    """Those whose checksum is right."""
    start: int | None = 0
    while start is not None:
        file.seek(start)
        if len(head := file.read(_PAGE.size)) < _PAGE.size:
            return
        capture, flags, granule, serial, sequence, checksum, segments = _PAGE.unpack(head)
        sizes = file.read(segments)
        body = file.read(sum(sizes))
        if capture == b"OggS" and checksum == _crc(head + sizes + body):
            end = start + _PAGE.size + segments + len(body)
            first = bool(flags & _FIRST_PAGE)
            yield Page(start, end, first, granule, serial, sequence, head + sizes, body)
            start = end
        else:
            start = find(file, b"OggS", start + 1)


def _crc(page: bytes) -> int:
    """Ogg's checksum is zlib's with every bit mirrored, and nothing inverted."""
    data = page[:22] + bytes(4) + page[26:]
    mirrored = zlib.crc32(data.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")
