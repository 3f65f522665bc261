"""Just enough of the WAV layout to notice a header that a dying recorder left wrong."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_][\x20-\x7e]{3}")
_SEE_DS64 = 0xFFFFFFFF  # in RF64, a size that stands in the ds64 chunk
_SLACK_BYTES = 8  # stray bytes after the audio, too few for a chunk, are not audio


@dataclass(frozen=True)
class WavHeader:
    """Where a WAV file's audio is."""

    big_endian: bool
    bits: int  # a sample
    start: int  # byte at which the audio begins
    claimed: int  # bytes of audio, says the header
    present: int  # bytes of audio in the file

    def mended(self, header: bytes) -> bytes:
        """`header`, the file's first `start` bytes, with the true sizes."""
        size = struct.Struct(">I" if self.big_endian else "<I")
        whole = size.pack(min(self.start + self.present - 8, _SEE_DS64))
        return header[:4] + whole + header[8:-4] + size.pack(min(self.present, _SEE_DS64))


def read_wav_header(path: Path) -> WavHeader | None:
    """None for a file that is no WAV file, or that ends before its audio begins."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64") or head[8:] != b"WAVE":
            return None
        order = ">" if head[:4] == b"RIFX" else "<"
        bits, long_size = 0, None
        while len(head := file.read(8)) == 8:
            name, length = struct.unpack(order + "4sI", head)
            start = file.tell()
            if name == b"data":
                claimed = length if long_size is None else long_size
                intact = _audio_ends_at(file, start + claimed, size, order)
                present = claimed if intact else size - start
                return WavHeader(order == ">", bits, start, claimed, present)
            body = file.read(16).ljust(16, b"\0")
            if name == b"fmt ":
                (bits,) = struct.unpack_from(order + "H", body, 14)
            elif name == b"ds64":
                (long_size,) = struct.unpack_from("<Q", body, 8)
            file.seek(start + length + length % 2)
    return None


def _audio_ends_at(file: BinaryIO, end: int, size: int, order: str) -> bool:
    """Whether the file stops at `end`, or goes on there with something other than audio."""
    if end > size - _SLACK_BYTES:
        return end <= size
    for position in (end, end + 1):  # a pad byte may follow
        file.seek(position)
        name, length = struct.unpack(order + "4sI", file.read(8).ljust(8, b"\0"))
        if _CHUNK_NAME.fullmatch(name) and position + 8 + length <= size:
            return True
        if name.startswith((b"ID3", b"TAG")):  # appended by tag editors
            return True
    return False
