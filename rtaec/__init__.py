"""rtaec: a real-time acoustic echo canceller."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .canceller import EchoCanceller
    from .parameters import Epfes, Nlms
    from .stats import Stats

__all__ = [
    "EchoCanceller",
    "Epfes",
    "Nlms",
    "Stats",
]

# Imported at first use, so that `rtaec --help` does not wait for Numba.
_HOMES = {
    "EchoCanceller": "canceller",
    "Epfes": "parameters",
    "Nlms": "parameters",
    "Stats": "stats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtaec' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
