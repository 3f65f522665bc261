"""Just enough of WAV, AIFF, CAF and AU to notice a header that a dying recorder left wrong.

libsndfile, PyAV and `wave` all believe a size that is too small, and drop the rest without a word.
"""

import re
import struct
from dataclasses import dataclass

from rtaec.audio_io.source import Source

_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_(][\x20-\x7e]{3}")
_SLACK_BYTES = 8  # stray bytes after the audio, too few for a chunk, are not audio
_MOST = {"I": 2**32 - 1, "Q": 2**64 - 1}  # in AU and CAF, these say "to the end of the file"


@dataclass(frozen=True)
class Layout:
    """How a container frames its chunks."""

    size: str  # of a chunk's size, as `struct` has it
    first_chunk: int  # byte
    audio_chunk: bytes
    preamble: int = 0  # bytes in that chunk before the audio
    padded: bool = True  # to even sizes


_WAV = Layout("<I", 12, b"data")
_LAYOUTS = {
    b"RIFF": _WAV,
    b"RF64": _WAV,
    b"RIFX": Layout(">I", 12, b"data"),
    b"FORM": Layout(">I", 12, b"SSND", preamble=8),
    b"caff": Layout(">Q", 8, b"data", preamble=4, padded=False),
}
_AU_ORDERS = {b".snd": ">I", b"dns.": "<I"}


@dataclass(frozen=True)
class Header:
    """Where a file's audio is."""

    start: int  # byte at which the audio begins
    claimed: int | None  # bytes of audio, says the header; None if it leaves that open
    present: int  # bytes of audio in the file
    sizes: tuple[tuple[int, str, int], ...]  # each size's place, form and bytes besides the audio
    big_endian: bool
    bits: int = 0  # a sample, of a WAV file

    def mended(self, header: bytes, audio_bytes: int) -> bytes:
        """`header`, the file's first `start` bytes, with the sizes for that much audio."""
        mended = bytearray(header)
        for place, form, besides in self.sizes:
            struct.pack_into(form, mended, place, min(audio_bytes + besides, _MOST[form[1]]))
        return bytes(mended)


def read_header(source: Source) -> Header | None:
    """None for another kind of file, or one that ends before its audio begins."""
    size, head = source.size, source.read(0, 12)
    if len(head) == 12 and (form := _AU_ORDERS.get(head[:4])):
        start, claimed = struct.unpack_from(form + "I", head, 4)
        present = claimed if 0 <= size - start - claimed < _SLACK_BYTES else size - start
        stated = None if claimed == _MOST["I"] else claimed
        header = Header(start, stated, present, ((8, form, 0),), form[0] == ">")
        return header if 12 <= start <= size else None
    layout = _LAYOUTS.get(head[:4])
    known = head[:4] == b"caff" or head[8:] in (b"WAVE", b"AIFF", b"AIFC")
    return _walk(source, size, layout) if layout and known else None


def _walk(source: Source, size: int, layout: Layout) -> Header | None:
    order, chunk = layout.size[0], struct.Struct(f"{layout.size[0]}4s{layout.size[1]}")
    bits, long_size, place = 0, None, layout.first_chunk
    while place + chunk.size + layout.preamble <= size:
        name, length = chunk.unpack(source.read(place, chunk.size))
        start = place + chunk.size
        body = source.read(start, 16).ljust(16, b"\0")
        if name == layout.audio_chunk:
            skipped = layout.preamble + (int.from_bytes(body[:4]) if name == b"SSND" else 0)
            start = min(start + skipped, size)
            claimed = max(length - skipped, 0) if long_size is None else long_size
            present = (
                claimed if _audio_ends_at(source, start + claimed, size, chunk) else size - start
            )
            sizes = [(place + 4, layout.size, skipped), (4, layout.size, start - 8)]
            stated = None if length == _MOST["Q"] else claimed
            return Header(
                start, stated, present, tuple(sizes[: 1 + layout.padded]), order == ">", bits
            )
        if name == b"fmt ":
            (bits,) = struct.unpack_from(order + "H", body, 14)
        elif name == b"ds64":
            (long_size,) = struct.unpack_from("<Q", body, 8)
        place = start + length + length % 2 * layout.padded
    return None


def _audio_ends_at(source: Source, end: int, size: int, chunk: struct.Struct) -> bool:
    """Whether the file stops at `end`, or goes on there with something other than audio."""
    if end > size - _SLACK_BYTES:
        return end <= size
    for position in (end, end + 1):  # a pad byte may follow
        name, length = chunk.unpack(source.read(position, chunk.size).ljust(chunk.size, b"\0"))
        if _CHUNK_NAME.fullmatch(name) and position + chunk.size + length <= size:
            return True
        if name.startswith((b"ID3", b"TAG")):  # appended by tag editors
            return True
    return False
