"""rtaec: a real-time acoustic echo canceller.

`EchoCanceller` cancels block by block, `Duplex` on a sound device, and `cancel`, `cancel_file` and
`cancel_folder` in recordings. To read the code, start with `canceller`.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtaec import scene as scene
    from rtaec.canceller import EchoCanceller
    from rtaec.files.batch.folder import cancel_folder
    from rtaec.files.job import cancel_file
    from rtaec.files.summary import Summary
    from rtaec.live.duplex import Duplex
    from rtaec.live.errors import DeviceError
    from rtaec.live.stats import Diagnosis, DuplexStats
    from rtaec.offline.arrays import cancel
    from rtaec.parameters import Epfes, Nlms
    from rtaec.stats import EchoState, Stats

# The kernels keep addresses in 64-bit words, and pack the network's weights low byte first.
if sys.maxsize < 2**63 - 1:
    raise ImportError(
        "rtaec needs a 64-bit Python, and this one has 32 bits. "
        "On a Raspberry Pi, install the 64-bit system"
    )
if sys.byteorder != "little":
    raise ImportError("rtaec needs a little-endian processor, such as x86 or ARM")

__version__ = "0.1.0"

__all__ = [
    "DeviceError",
    "Diagnosis",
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
    "DeviceError": "live.errors",
    "Diagnosis": "live.stats",
    "Duplex": "live.duplex",
    "DuplexStats": "live.stats",
    "EchoCanceller": "canceller",
    "EchoState": "stats",
    "Epfes": "parameters",
    "Nlms": "parameters",
    "Stats": "stats",
    "Summary": "files.summary",
    "cancel": "offline.arrays",
    "cancel_file": "files.job",
    "cancel_folder": "files.batch.folder",
}
_MODULES = ("scene",)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'rtaec' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_MODULES})
