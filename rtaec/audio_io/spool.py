"""A pipe's bytes kept in a temporary file, so that they can be read more than once."""

import os
import select
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from rtaec.audio_io.source import Source

CHUNK_BYTES = 1 << 16  # a pipe's usual capacity
LOOK_EVERY_S = 0.05  # for `close` and, on Windows, for Ctrl-C, while the pipe is silent
PEEK_EVERY_S = 0.001  # on Windows, where nothing tells of new bytes and a pipe holds few
# Only a read that found nothing after all can take this long, when another reader shares the pipe.
END_WITHIN_S = 2.0


def _readable(pipe: int) -> bool:
    """Whether a read would return at once, with bytes or with the end. It waits a moment."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        with suppress(OSError):  # it has ended, or is a file
            if not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe), 0)[0]:
                time.sleep(PEEK_EVERY_S)
                return False
        return True
    if sys.platform != "linux":  # macOS's `poll` does not report the end of a named pipe
        return bool(select.select([pipe], [], [], LOOK_EVERY_S)[0])
    watch = select.poll()  # unlike `select`, in a program with a thousand open files too
    watch.register(pipe, select.POLLIN)
    return bool(watch.poll(1000 * LOOK_EVERY_S))


def _open_at_once(path: str, flags: int) -> int:
    """Without waiting for the pipe's writer, which nothing could interrupt."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


class Spool:
    """Drains a pipe on a thread, so that one program feeding two pipes never blocks on either."""

    def __init__(self, source: Path | None, name: str) -> None:
        """`source` is a named pipe, or None for standard input."""
        self.copy = Source.temporary()
        self._name = name
        self._size = 0
        self._ended = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._drain, args=[source], daemon=True)
        self._thread.start()

    def wait(self, size: float = float("inf")) -> int:
        """Wait for `size` bytes in all, or the pipe's end. Returns how many there are."""
        with self._changed:
            while not self._ended and self._size < size:
                self._changed.wait(LOOK_EVERY_S)
        if self._error is not None:
            raise OSError(f"{self._name}: cannot copy it to {tempfile.gettempdir()}: {self._error}")
        return self._size

    def close(self) -> None:
        """Stop reading, so that the rest of the pipe is its owner's again, and delete the copy."""
        self._closing = True
        try:
            self._thread.join(END_WITHIN_S)
        finally:
            self.copy.close()

    def _drain(self, source: Path | None) -> None:
        try:
            with open(source or 0, "rb", 0, closefd=bool(source), opener=_open_at_once) as pipe:
                while not self._closing:
                    if not _readable(pipe.fileno()) or self._closing:
                        continue
                    if (chunk := pipe.read(CHUNK_BYTES)) is None:  # another reader was quicker
                        continue
                    if not chunk:
                        break
                    self.copy.append(chunk)
                    with self._changed:
                        self._size += len(chunk)
                        self._changed.notify_all()
        except (OSError, ValueError) as error:
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()
