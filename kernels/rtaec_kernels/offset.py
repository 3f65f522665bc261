"""The microphone's DC offset, which no room filter can explain."""

from .framing import Framing
from .jit import kernel
from .state import Floats, State
from .vectors import dot, total

MEMORY_S = 0.25  # a corner below 1 Hz
SETTLE_HOPS = 8  # fewer would mistake half a period of hum for an offset
NOTICE_SHARE = 0.05  # of the power; without an offset the signal passes bit for bit


class Offset(State):
    rate: float
    hops: int
    mean: float
    power: float
    noticed: bool
    value: float  # to subtract from the microphone

    def __init__(self, framing: Framing) -> None:
        self.rate = framing.hop_s / MEMORY_S


@kernel
def follow_offset(offset: Offset, error: Floats) -> None:
    """Take one hop of the error, from which `value` was subtracted already."""
    offset.hops += 1
    rate = max(offset.rate, 1 / offset.hops)
    offset.mean += rate * (offset.value + total(error) / len(error) - offset.mean)
    offset.power += rate * (dot(error, error) / len(error) - offset.power)
    if offset.hops >= SETTLE_HOPS and offset.mean**2 > NOTICE_SHARE * offset.power:
        offset.noticed = True
    if offset.noticed:
        offset.value = offset.mean
