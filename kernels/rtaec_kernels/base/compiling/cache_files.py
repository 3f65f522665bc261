"""The folder of compiled kernels, which any number of versions and processes may share.

A file's name says all that its content depends on, so there is no index to disagree with it. It
appears whole, by a rename, and starts with a checksum, since a power cut can still empty it.
"""

import contextlib
import hashlib
import os
import sys
import uuid
from pathlib import Path

from numba.core import config
from platformdirs import user_cache_dir

LIMIT_BYTES = 256 << 20  # some fifty builds of everything; the least recently used files go
SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """In order of preference. None is in the package, where it would outlive an uninstall."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, "rtaec")]
    found = [Path(user_cache_dir("rtaec", appauthor=False))]
    if sys.prefix != sys.base_prefix:  # a service may own its virtual environment, yet no home
        found.append(Path(sys.prefix, "var", "cache", "rtaec"))
    return [folder for folder in found if folder.is_absolute()]


def read(name: str) -> bytes | None:
    """What was written under this name, or None if it is absent or damaged."""
    for folder in folders():
        path = folder / (name + SUFFIX)
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == hashlib.sha256(content).digest():
                with contextlib.suppress(OSError):  # a read-only folder serves as well
                    os.utime(path)
                return content
    return None


def writable_folder() -> Path:
    """The first of the folders that takes files. Makes it, or raises OSError."""
    reasons = []
    for folder in folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
            reasons.append(f"{folder} is read-only")
        except OSError as error:
            reasons.append(f"{folder}: {error.strerror}")
    reasons.append("set NUMBA_CACHE_DIR to a folder that can be written")
    raise OSError(f"nowhere to keep compiled code: {'; '.join(reasons)}")


def write(name: str, content: bytes) -> None:
    """Store `content`, or raise OSError and leave no part of it."""
    folder = writable_folder()
    _prune(folder, LIMIT_BYTES - _CHECKSUM_BYTES - len(content))
    draft = folder / f"{uuid.uuid4().hex}{SUFFIX}"  # if a kill leaves it, it is pruned in time
    try:
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(folder / (name + SUFFIX))
    finally:
        draft.unlink(missing_ok=True)


def _prune(folder: Path, room: int) -> None:
    files = []
    for path in folder.glob("*" + SUFFIX):
        with contextlib.suppress(OSError):  # another process is pruning too
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(files, reverse=True):
        room -= size
        if room < 0:
            with contextlib.suppress(OSError):
                path.unlink()
