"""A pipe's bytes kept in a temporary file, so that they can be read more than once."""

import os
import tempfile
import threading
from pathlib import Path

CHUNK_BYTES = 1 << 16  # a pipe's usual capacity


class Spool:
    """Drains a pipe on a thread, so that one program feeding two pipes never blocks on either."""

    def __init__(self, source: Path | None, name: str) -> None:
        """`source` is a named pipe, or None for standard input."""
        handle, path = tempfile.mkstemp(prefix="rtaec-")
        self.path = Path(path)
        self._copy = os.fdopen(handle, "wb")
        self._name = name
        self._size = 0
        self._ended = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._drain, args=[source], daemon=True).start()

    def wait(self, size: float = float("inf")) -> int:
        """Wait for `size` bytes in all, or the pipe's end. Returns how many there are."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or self._size >= size)
        if self._error is not None:
            raise OSError(f"{self._name}: cannot copy it to {self.path.parent}: {self._error}")
        return self._size

    def close(self) -> None:
        """Delete the copy. The thread ends at its next write."""
        try:
            self._copy.close()
        finally:
            self.path.unlink(missing_ok=True)

    def _drain(self, source: Path | None) -> None:
        try:
            with open(source or 0, "rb", buffering=0, closefd=source is not None) as pipe:
                while chunk := pipe.read(CHUNK_BYTES):
                    self._copy.write(chunk)
                    self._copy.flush()
                    with self._changed:
                        self._size += len(chunk)
                        self._changed.notify_all()
        except (OSError, ValueError) as error:
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()
