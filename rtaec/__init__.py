"""rtaec: a real-time acoustic echo canceller.

`EchoCanceller` cancels block by block, `Duplex` on a sound device, and `cancel`, `cancel_file` and
`cancel_folder` in recordings. To read the code, start with `canceller`.
"""

import sys
from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from rtaec import scene as scene
    from rtaec.canceller import EchoCanceller as EchoCanceller
    from rtaec.files.batch.folder import cancel_folder as cancel_folder
    from rtaec.files.job import cancel_file as cancel_file
    from rtaec.files.summary import Summary as Summary
    from rtaec.live.duplex import Duplex as Duplex
    from rtaec.live.errors import DeviceError as DeviceError
    from rtaec.live.stats import Diagnosis as Diagnosis
    from rtaec.live.stats import DuplexStats as DuplexStats
    from rtaec.offline.arrays import cancel as cancel
    from rtaec.parameters import Epfes as Epfes
    from rtaec.parameters import Nlms as Nlms
    from rtaec.stats import EchoState as EchoState
    from rtaec.stats import Stats as Stats
else:  # each is imported at first use, so that `rtaec --help` does not wait for Numba
    __getattr__, __dir__, __all__ = lazy_loader.attach(
        __name__,
        submodules=["scene"],
        submod_attrs={
            "canceller": ["EchoCanceller"],
            "files.batch.folder": ["cancel_folder"],
            "files.job": ["cancel_file"],
            "files.summary": ["Summary"],
            "live.duplex": ["Duplex"],
            "live.errors": ["DeviceError"],
            "live.stats": ["Diagnosis", "DuplexStats"],
            "offline.arrays": ["cancel"],
            "parameters": ["Epfes", "Nlms"],
            "stats": ["EchoState", "Stats"],
        },
    )
    __all__ = [name for name in __all__ if name != "scene"]

# The kernels keep addresses in 64-bit words, and pack the network's weights low byte first.
if sys.maxsize < 2**63 - 1:
    raise ImportError(
        "rtaec needs a 64-bit Python, and this one has 32 bits. "
        "On a Raspberry Pi, install the 64-bit system"
    )
if sys.byteorder != "little":
    raise ImportError("rtaec needs a little-endian processor, such as x86 or ARM")

__version__ = "0.1.0"
