"""A recipe for a well-formed file, made of the bytes of one that is not.

Files are read in chunks: `mmap` would search them too, but keeps all that it has passed resident.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class Cut:
    """One stream that libsndfile can decode whole. With no spans, audio that is beyond saving."""

    spans: Sequence[range | bytes]  # of the file's bytes, or new bytes
    seconds: float | None = None  # that it must last: its start is padded or trimmed to fit
    damaged: bool = False  # audio is missing at its start
    blanks: Sequence[tuple[float, float]] = ()  # silence among the spans: when, and for how long
    lacking_s: float = 0  # with no spans: by how much the streams fall short of a stated length

    def write(self, source: BinaryIO, target: BinaryIO) -> None:
        for span in self.spans:
            if isinstance(span, bytes):
                target.write(span)
                continue
            source.seek(span.start)
            for start in span[::CHUNK_BYTES]:
                target.write(source.read(min(CHUNK_BYTES, span.stop - start)))


def find(file: BinaryIO, marker: bytes, start: int) -> int | None:
    """The first place of `marker` from `start` on."""
    while True:
        file.seek(start)
        if len(chunk := file.read(CHUNK_BYTES)) < len(marker):
            return None
        if (index := chunk.find(marker)) >= 0:
            return start + index
        start += len(chunk) - len(marker) + 1
