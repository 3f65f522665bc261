"""A profile that a run starts from and writes back: what `profile=` and `--profile` mean."""

import os
from collections.abc import Callable
from functools import partial

from .canceller import EchoCanceller
from .files.destination import check_apart, check_writable


def resume(canceller: EchoCanceller, path: str | os.PathLike[str] | None) -> Callable[[], None]:
    """Load the profile if it exists, and return what saves it. Whatever would fail, fails now."""
    if path is None:
        return lambda: None
    check_apart(name := os.fspath(path), "the profile", [])
    if os.path.exists(name):
        canceller.load(name)
    check_writable(name)
    return partial(canceller.save, os.path.abspath(name))
