"""A steady background where the gain would leave none.

Nothing is added. Each bin is let through at the level of the room's noise, lowered: the noise
itself where it is alone, and what is left of the echo, flattened to that level, elsewhere.
"""

import numpy as np

from ..base.jit import kernel
from ..base.state import Floats
from ..base.vectors import TINY
from .bands import spread
from .layers import sigmoid

MOST_COMFORT = 0.6  # of amplitude; the network takes about half of it, for a background 11 dB down
NOISE_REACH = 2.0  # times the noise's power: up to here a bin keeps its own ups and downs


@kernel
def add_comfort_noise(
    logits: Floats, error: Floats, noise: Floats, scratch: Floats, gain: Floats
) -> None:
    """Raise `gain`. `logits`, the network's for each band, are used up."""
    f = np.float32
    for b in range(len(logits)):
        logits[b] = f(MOST_COMFORT) * sigmoid(logits[b])
    spread(logits, scratch)
    for k in range(len(gain)):
        reach = f(NOISE_REACH) * noise[k] + f(TINY)
        gain[k] += (f(1) - gain[k]) * scratch[k] * np.sqrt(reach / (error[k] + reach))
