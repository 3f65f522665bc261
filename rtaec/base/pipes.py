"""Pipes that behave on Windows as they do elsewhere."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def writing_to_pipe() -> Iterator[None]:
    """Raises BrokenPipeError for a reader that has left, which Windows calls a bad argument."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise
