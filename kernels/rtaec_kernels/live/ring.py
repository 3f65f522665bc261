"""A ring of audio frames that one thread writes and another reads, with no lock.

Positions count frames since the start and never wrap. The writer stores samples first and its
count second, with a `fence` between; a reader loads the count first and the samples second.
"""

from typing import Any

from numba import types

from ..base.compiling.twins import intrinsic
from ..base.jit import kernel
from ..base.state import Floats2, State, zeros


class Ring(State):
    """Holds at least the newest `frames` frames."""

    samples: Floats2  # (a power of two, channels)
    written: int

    def __init__(self, frames: int, channels: int) -> None:
        self.samples = zeros((1 << (frames - 1).bit_length(), channels))


@intrinsic
def fence() -> None:
    """Keep the compiler and the processor from moving loads and stores across this point."""


@fence.compiled
def _(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.void(), generate


@kernel
def append(ring: Ring, block: Floats2) -> None:
    """Write `block` over the oldest frames."""
    samples, start = ring.samples, ring.written
    fence()
    for n in range(len(block)):
        for c in range(samples.shape[1]):
            samples[(start + n) & (len(samples) - 1), c] = block[n, c]
    fence()
    ring.written = start + len(block)


@kernel
def fetch(ring: Ring, start: int, out: Floats2) -> None:
    """Fill `out` with the frames from position `start` on."""
    samples = ring.samples
    fence()
    for n in range(len(out)):
        for c in range(samples.shape[1]):
            out[n, c] = samples[(start + n) & (len(samples) - 1), c]
