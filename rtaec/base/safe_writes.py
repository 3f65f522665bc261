"""Writing that cannot lose anything: check first, write aside, then move into place."""

import errno
import io
import os
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rtaec.base.placing import KeptAside, move, move_beside

PIPE = "-"  # as a file's name: standard input or output
MOST_NAME_CHARACTERS = 255  # that a file system takes; Windows may say so only at the final move
NAME_CHARACTERS = 40  # kept in a temporary name, which must stay under 255 bytes

Sources = Sequence[os.stat_result]  # of the files that another is made from

_BINARY = getattr(os, "O_BINARY", 0)  # Windows would otherwise write text
_unfinished: set[Path] = set()


def is_stream(path: str) -> bool:
    """Whether `path` is standard output, a pipe or a device: to be written to, never replaced."""
    try:
        mode = stat.S_IFIFO if path == PIPE else os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def open_stream(path: str) -> io.FileIO:
    """Open what `is_stream` found, unbuffered. A file that has taken its place is left alone."""
    if path == PIPE:
        return io.FileIO(1, "w", closefd=False)
    file = io.FileIO(os.open(path, os.O_WRONLY | _BINARY), "w")
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        file.close()
        raise FileExistsError(f"{path} is no longer a pipe or a device, and was left as it is")
    return file


def create(path: str, force: bool) -> int:
    """The descriptor of an empty file under its final name; one that exists needs `force`."""
    flags = os.O_RDWR | os.O_CREAT | _BINARY | (os.O_TRUNC if force else os.O_EXCL)
    with blamed_on(path), suppress(FileExistsError):
        return os.open(os.path.realpath(path), flags, 0o666)
    raise _exists(path)


def check_destination(path: str, inputs: Iterable[str], force: bool) -> None:
    """Refuse a destination that is an input, or that exists unless `force`."""
    if len(os.path.basename(path)) > MOST_NAME_CHARACTERS:
        raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG), path)
    try:
        existing = os.stat(1 if path == PIPE else path)
    except FileNotFoundError:
        if path.endswith((os.sep, "/")) or not path:
            raise IsADirectoryError(f"{path!r} is not a file's name") from None
        return
    for name in inputs:
        same = os.path.samestat(existing, os.stat(0 if name == PIPE else name))
        # Windows gives every pipe and device the number 0.
        if same and (stat.S_ISREG(existing.st_mode) or (path != PIPE and existing.st_ino)):
            raise ValueError(f"{path} is the input {name}, and an input is never overwritten")
    if is_stream(path):
        return
    if not stat.S_ISREG(existing.st_mode):
        raise IsADirectoryError(f"{path} is a folder or a device; give a file's name")
    if not force:
        raise _exists(path)


def check_apart(path: str | None, what: str, others: Iterable[str | None]) -> None:
    """Refuse a second destination that is a stream or one of `others`, which need not exist."""
    taken = [os.path.realpath(other) for other in others if other]
    if path is not None and (is_stream(path) or os.path.realpath(path) in taken):
        raise ValueError(f"{path}: {what} needs a file of its own")


def check_writable(path: str) -> None:
    """Refuse a file that `written_aside` could not make."""
    check_destination(path, [], force=True)
    with blamed_on(path):
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()


def sources_at(paths: Iterable[str]) -> Sources:
    """Of those of `paths` that are files. A pipe's permissions say nothing of what it carries."""
    found = []
    for path in paths:
        with suppress(OSError):
            found.append(os.stat(0 if path == PIPE else path))
    return [source for source in found if stat.S_ISREG(source.st_mode)]


def _allowed_mode(sources: Sources, group: int | None) -> int:
    """The most that a file of `group` may permit: to all but its owner, what each source does."""
    allowed = 0o777
    for source in sources:
        mode = source.st_mode
        if source.st_gid != group:  # any user may be in the source's group, or outside it
            mode = 0o011 * (mode & mode >> 3 & stat.S_IRWXO)
        allowed &= mode | stat.S_IRWXU
    return allowed


def _create_within(path: Path, sources: Sources) -> int:
    """Make an empty file, and return its `_allowed_mode`. Only a new file shows its group."""
    path.touch(0o666 & (in_any_group := _allowed_mode(sources, None)), exist_ok=False)
    if (allowed := _allowed_mode(sources, path.stat().st_gid)) != in_any_group:
        path.unlink()  # since `chmod` would pass the umask by
        path.touch(0o666 & allowed, exist_ok=False)
    return allowed


@contextmanager
def written_aside(path: str, force: bool, sources: Sources = ()) -> Iterator[Path]:
    """An empty file beside `path`, which takes that name only if the block completes.

    It is never more open to other users than `sources`, or than a file that it replaces.
    If the system then refuses the name, the file is kept under another and `KeptAside` is raised.
    """
    final = Path(os.path.realpath(path))
    aside = final.with_name(f".{final.name[:NAME_CHARACTERS]}.{secrets.token_hex(4)}.part")
    _unfinished.add(aside)
    kept = None
    try:
        with blamed_on(path):
            allowed = _create_within(aside, [*sources, *sources_at([str(final)])])
        yield aside
        with blamed_on(path):
            with aside.open("rb+") as file:
                os.fsync(file.fileno())
            if force:
                with suppress(OSError):
                    aside.chmod(final.stat().st_mode & allowed)
        try:
            moved = move(aside, final, force)
        except OSError as error:
            kept = move_beside(aside, final)
            raise KeptAside(
                f"{path}: cannot be replaced ({error.strerror}), as when another program has it "
                f"open; the new file was kept as {kept}"
            ) from None
        if not moved:
            raise _exists(path)
    finally:
        if kept != aside:
            with suppress(OSError):
                aside.unlink()
        _unfinished.discard(aside)


def discard_unfinished() -> None:
    """Delete this process's temporary outputs, for when it must exit without unwinding."""
    for aside in list(_unfinished):
        with suppress(OSError):
            aside.unlink()


@contextmanager
def blamed_on(path: str) -> Iterator[None]:
    """Make a system error name `path`, not the temporary file that stands in for it."""
    try:
        yield
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        cause = "its folder does not exist" if missing else error.strerror or error
        raise OSError(error.errno, f"cannot be written: {cause}", path) from None


def _exists(path: str) -> FileExistsError:
    return FileExistsError(f"{path} exists; use --force (force=True) to replace it")
