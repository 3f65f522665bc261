"""Giving a finished file its name, or failing that another: Windows replaces no open file."""

import itertools
import os
from contextlib import suppress
from pathlib import Path

from rtaec.base.messages import describe


class KeptAside(OSError):
    """A finished file could not take its name. The message says where it is."""


def move(source: Path, target: Path, force: bool) -> bool:
    """Whether `source` took the name `target`. It may keep its own as well."""
    if not force:
        with suppress(OSError):  # some file systems have no links
            os.link(source, target)  # unlike a rename, refuses a file that has appeared meanwhile
            return True
        if os.path.lexists(target):
            return False
    os.replace(source, target)
    return True


def move_beside(source: Path, taken: Path) -> Path:
    """Where `source` is, after a try at the first free name such as `taken (1).wav`."""
    names = (taken.with_stem(f"{taken.stem} ({number})") for number in itertools.count(1))
    try:
        return next(name for name in names if move(source, name, force=False))
    except OSError:
        return source


class Postponed:
    """Holds back each `KeptAside` of its `with` blocks, so that a job's other files are saved."""

    def __init__(self) -> None:
        self._errors: list[KeptAside] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, KeptAside):
            self._errors.append(error)
        return isinstance(error, KeptAside)

    def raise_any(self) -> None:
        if self._errors:
            raise KeptAside("; ".join(map(describe, self._errors)))
