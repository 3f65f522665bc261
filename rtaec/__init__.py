"""rtaec: a real-time acoustic echo canceller."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .canceller import EchoCanceller
    from .files.batch import cancel_folder
    from .files.single import cancel_file
    from .files.summary import Summary
    from .live.capture import DuplexStats
    from .live.devices import DeviceError
    from .live.duplex import Duplex
    from .offline import cancel
    from .parameters import Epfes, Nlms
    from .stats import EchoState, Stats

__all__ = [
    "DeviceError",
    "Duplex",
    "DuplexStats",
    "EchoCanceller",
    "EchoState",
    "Epfes",
    "Nlms",
    "Stats",
    "Summary",
    "cancel",
    "cancel_file",
    "cancel_folder",
]

# Imported at first use, so that `rtaec --help` does not wait for Numba.
_HOMES = {
    "DeviceError": "live.devices",
    "Duplex": "live.duplex",
    "DuplexStats": "live.capture",
    "EchoCanceller": "canceller",
    "EchoState": "stats",
    "Epfes": "parameters",
    "Nlms": "parameters",
    "Stats": "stats",
    "Summary": "files.summary",
    "cancel": "offline",
    "cancel_file": "files.single",
    "cancel_folder": "files.batch",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtaec' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
