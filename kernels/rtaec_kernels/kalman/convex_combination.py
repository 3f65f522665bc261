"""The mix of a steady and a quick echo estimate that has lately left the least."""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lanes import splat, total
from ..base.simd.runs import indices, runs
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, ramp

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
    gap, steady_echo = blend.gap, blend.steady_echo
    errors = common = apart = splat(0)
    for n in runs(len(gap)):
        a, b = steady[n], quick[n]
        gap[n], steady_echo[n] = a - b, mic[n] - a
        errors, common, apart = (
            errors + a * a + b * b,
            common + a * (a - b),
            apart + (a - b) * (a - b),
        )
    # Least squares, with each hop weighed against its own errors so that loud talk cannot rule.
    weight = 1 / (total(errors) + TINY)
    blend.gain += blend.rate * (weight * total(common) - blend.gain)
    blend.energy += blend.rate * (weight * total(apart) - blend.energy)
    before, blend.share = blend.share, ramp(blend.gain / (blend.energy + 1e-9), LEAST_SHARE, 1.0)
    slope = (blend.share - before) / len(gap)
    for n in runs(len(gap)):
        echo[n] = steady_echo[n] + (before + slope * indices(n)) * gap[n]
