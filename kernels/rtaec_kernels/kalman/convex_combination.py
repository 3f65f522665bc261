"""The mix of a steady and a quick echo estimate that has lately left the least."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, dot, ramp

MEMORY_S = 0.08  # about a syllable: shorter, and the mix starts to fit the talker
LEAST_SHARE = 0.25  # a least-squares share under this is chance, and counts as none


class ConvexCombination(State):
    rate: float
    gap: Floats  # one hop of the quick estimate less the steady one
    steady_echo: Floats
    gain: float
    energy: float
    share: float  # of the quick estimate

    def __init__(self, framing: Framing) -> None:
        self.rate = framing.hop_s / MEMORY_S
        self.gap, self.steady_echo = zeros(framing.hop), zeros(framing.hop)


@kernel
def mix(blend: ConvexCombination, mic: Floats, steady: Floats, quick: Floats, echo: Floats) -> None:
    """Fill `echo` from one hop of the microphone and of the two filters' errors."""
    f, gap, steady_echo = np.float32, blend.gap, blend.steady_echo
    for n in range(len(gap)):
        gap[n] = steady[n] - quick[n]
    for n in range(len(gap)):
        steady_echo[n] = mic[n] - steady[n]
    # Least squares, with each hop weighed against its own errors so that loud talk cannot rule.
    weight = 1 / (dot(steady, steady) + dot(quick, quick) + TINY)
    blend.gain += blend.rate * (weight * dot(steady, gap) - blend.gain)
    blend.energy += blend.rate * (weight * dot(gap, gap) - blend.energy)
    before, blend.share = blend.share, ramp(blend.gain / (blend.energy + 1e-9), LEAST_SHARE, 1.0)
    slope = f((blend.share - before) / len(gap))
    for n in range(len(gap)):
        echo[n] = steady_echo[n] + (f(before) + slope * f(np.int32(n))) * gap[n]
