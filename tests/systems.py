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


def temporary_files(folder, pid):
    """Those that a process has in `folder`. Linux shows them though they have no names."""
    if WINDOWS:
        return [path for path in folder.rglob("*") if path.is_file()]
    if sys.platform != "linux":
        pytest.skip("needs Linux's list of open files")
    return [link for link in Path(f"/proc/{pid}/fd").iterdir() if _leads_into(link, folder)]


def _leads_into(link, folder):
    with suppress(OSError):  # it was closed meanwhile
        return link.readlink().is_relative_to(folder) and link.stat().st_size > 0
    return False
