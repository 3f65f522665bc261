"""The microphone's DC offset, which no room filter can explain."""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State
from ..base.vectors import dot, total

MEMORY_S = 0.25  # a corner below 1 Hz
SETTLE_HOPS = 8  # fewer would mistake half a period of hum for an offset
NOTICE_SHARE = 0.05  # of the power; without an offset the signal passes bit for bit
PLAIN_OFFSET = 3e-3  # of full scale; a smaller one may be a voice's own bias,
LASTING_S = 1.0  # and must hold that share for this long


class DcBlocker(State):
    rate: float
    hops: int
    mean: float
    power: float
    present_s: float
    noticed: bool
    value: float  # to subtract from the microphone

    def __init__(self, framing: Framing) -> None:
        self.rate = framing.hop_s / MEMORY_S


@kernel
def track_dc(dc: DcBlocker, error: Floats) -> None:
    """Take one hop of the error, from which `value` was subtracted already."""
    dc.hops += 1
    rate = max(dc.rate, 1 / dc.hops)
    dc.mean += rate * (dc.value + total(error) / len(error) - dc.mean)
    dc.power += rate * (dot(error, error) / len(error) - dc.power)
    present = dc.hops >= SETTLE_HOPS and dc.mean**2 > NOTICE_SHARE * dc.power
    dc.present_s = dc.present_s + dc.rate * MEMORY_S if present else 0.0
    if present and (abs(dc.mean) > PLAIN_OFFSET or dc.present_s > LASTING_S):
        dc.noticed = True
    if dc.noticed:
        dc.value = dc.mean
