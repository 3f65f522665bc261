"""An open file that several readers share, each at a place of its own.

A temporary copy of someone's sound has no name, so that the system deletes it however the process
ends. It cannot be opened twice, then. Nor can the libraries be given a view written in Python:
their callbacks would swallow Ctrl-C.
"""

import io
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

CHUNK_BYTES = 1 << 20  # copied or searched at a time


class Source:
    """`file` is unbuffered. Its position may be moved only while a `Cursor` holds it."""

    def __init__(self, file: io.FileIO) -> None:
        self.file, self.lock = file, threading.RLock()

    @classmethod
    def temporary(cls) -> "Source":
        """An empty one. On Windows it has a name until its last handle is closed."""
        with tempfile.TemporaryFile(prefix="rtaec-") as file:
            return cls(io.FileIO(os.dup(file.fileno()), "r+"))

    @property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def read(self, start: int, count: int) -> bytes:
        with Cursor(self, start).held():
            return self.file.read(count)

    def append(self, data: bytes) -> None:
        with Cursor(self, self.size).held():
            while data:
                data = data[self.file.write(data) :]

    def close(self) -> None:
        self.file.close()

    @contextmanager
    def copy(self, spans: list[range], head: bytes = b"") -> Iterator["Source"]:
        """A temporary file of `head` and these bytes."""
        copy = Source.temporary()
        with copy.file:
            copy.append(head)
            for span in spans:
                for start in span[::CHUNK_BYTES]:
                    copy.append(self.read(start, min(CHUNK_BYTES, span.stop - start)))
            yield copy


class Cursor:
    """One reader's place in a source."""

    def __init__(self, source: Source, place: int = 0) -> None:
        self._source, self._place = source, place

    @contextmanager
    def held(self) -> Iterator[None]:
        """Meanwhile the file is this reader's alone, and stands where the reader left it."""
        with self._source.lock:
            self._source.file.seek(self._place)
            yield
            self._place = self._source.file.tell()
