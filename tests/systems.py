"""What differs between POSIX and Windows, for the tests that must know."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

WINDOWS = sys.platform == "win32"


def needs_posix(what):
    return pytest.mark.skipif(WINDOWS, reason=f"needs POSIX's {what}")


def needs_windows(what):
    return pytest.mark.skipif(not WINDOWS, reason=f"needs Windows' {what}")


def _has_symlinks():
    """Windows makes them only with a privilege, and Wine only pretends to."""
    with tempfile.TemporaryDirectory() as folder:
        with suppress(OSError):
            Path(folder, "link").symlink_to(__file__)
        return Path(folder, "link").is_symlink()


needs_symlinks = pytest.mark.skipif(WINDOWS and not _has_symlinks(), reason="needs symbolic links")
