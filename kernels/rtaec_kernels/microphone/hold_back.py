"""Delays the microphone, so that a reference which comes after its echo is in time."""

from ..base.jit import kernel
from ..base.state import Floats, State, zeros


class HoldBack(State):
    ring: Floats  # as long as the delay
    at: int

    def __init__(self, samples: int) -> None:
        self.ring = zeros(samples)


@kernel
def hold_back(held: HoldBack, samples: Floats) -> None:
    """Delay `samples` in place."""
    ring, at = held.ring, held.at
    for i in range(len(samples) if len(ring) else 0):
        ring[at], samples[i] = samples[i], ring[at]
        at = at + 1 if at + 1 < len(ring) else 0
    held.at = at
