"""A microphone clips, and so must the estimate of its echo.

Where it clips is not known and is often below full scale, so its highest peak so far stands in.
This needs no evidence, and so serves until `overload` has found a curve.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.pre_emphasis import Emphasis, emphasise
from ..base.state import Floats, State, zeros
from ..base.vectors import peak

AT_LIMIT = 0.8  # of the peak: resampling after the converter leaves a clipped top uneven


class Clipping(State):
    limit: float
    lost: Floats  # what the microphone has lost of this hop, by the estimate
    tilt: Emphasis
    tilted: Floats  # the same as the room filter sees it

    def __init__(self, framing: Framing) -> None:
        self.lost, self.tilted = zeros(framing.hop), zeros(framing.hop)
        self.tilt = Emphasis(framing.samplerate)


@kernel
def clip(clipping: Clipping, mic: Floats, echo: Floats) -> bool:
    """Limit one hop of `echo`. Returns whether `tilted` has been filled."""
    f, lost = np.float32, clipping.lost
    clipping.limit = max(clipping.limit, peak(mic))
    if peak(echo) <= clipping.limit and clipping.tilt.last == 0:
        return False
    limit = f(clipping.limit)
    for n in range(len(echo)):
        clipped = min(max(echo[n], -limit), limit)
        lost[n] = echo[n] - clipped if mic[n] * clipped > f(AT_LIMIT) * limit * limit else f(0)
        echo[n] = clipped
    emphasise(clipping.tilt, lost, clipping.tilted)
    return True
