"""A cautious test for a talker, which stops the classical estimates from learning one.

It asks for more in the error than the whole echo could explain, and so is seldom wrong. It owes
nothing to the network, whose features must not depend on its own output.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import disjoint_kernel, kernel
from ..base.state import Floats, State
from ..base.vectors import TINY, ramp, total

LOW_HZ = 100.0  # a voice's band
HIGH_HZ = 4500.0
NOISE_MARGIN = 4.0  # of power: noise exceeds it in 2% of bins
ENERGY_WEIGHT = 0.05  # lets a loud vowel count, though it fills few bins
EVIDENCE_S = 0.015  # two hops: less than a consonant, so no first syllable is lost
RESIDUAL_MARGIN = 16.0  # of power over the residual,
ECHO_SHARE = 0.5  # plus this share of the whole echo
RECORD_MARGIN = 30.0  # or this times the share that the filter has been leaving, if that is less
RECORD_S = 1.0  # of echo, over which that is taken
EVIDENCE_FROM = 0.015  # the evidence at which the test starts to believe,
EVIDENCE_FULLY = 0.06  # and is certain
HOLD_S = 0.8  # the pauses within a sentence


class DoubleTalkDetector(State):
    hop_s: float
    low: int
    high: int
    left: float  # the residual's power and the envelope's, over RECORD_S
    whole: float
    evidence: float
    certainty: float  # 0 to 1

    def __init__(self, framing: Framing) -> None:
        self.hop_s = framing.hop_s
        self.low, self.high = framing.bin_at(LOW_HZ), framing.bin_at(HIGH_HZ)


@disjoint_kernel
def _evidence(
    error: Floats, residual: Floats, echo: Floats, noise: Floats, echo_share: float
) -> float:
    """The share of bins, and a little of the share of power, above a bound."""
    f = np.float32
    share, excess, expected = f(0), f(0), f(TINY)
    for k in range(len(error)):
        bound = (
            f(RESIDUAL_MARGIN) * residual[k] + f(echo_share) * echo[k] + f(NOISE_MARGIN) * noise[k]
        )
        above = max(error[k] - bound, f(0))
        share += above / (above + f(2) * bound + f(TINY))
        excess += above
        expected += bound
    return np.float64(share / len(error) + ENERGY_WEIGHT * excess / (excess + expected))


@kernel
def _echo_share(talk: DoubleTalkDetector, residual: Floats, echo: Floats) -> float:
    """How much of the whole echo the test allows for: less where the filter does well."""
    left, whole = total(residual), total(echo)
    rate = talk.hop_s / RECORD_S * min(whole / (talk.whole + TINY), 1.0) * (1 - talk.certainty)
    talk.left += rate * (min(left, whole) - talk.left)
    talk.whole += rate * (whole - talk.whole)
    return min(RECORD_MARGIN * talk.left / (talk.whole + TINY), ECHO_SHARE)


@kernel
def detect_double_talk(
    talk: DoubleTalkDetector, error: Floats, residual: Floats, echo: Floats, noise: Floats
) -> None:
    """All four are powers by bin; `echo` is a generous envelope of the echo before cancelling."""
    low, hop_s = talk.low, talk.hop_s
    powers = error[low : talk.high], residual[low:], echo[low:], noise[low:]
    rate = min(hop_s / EVIDENCE_S, 1.0)
    share = _echo_share(talk, residual, echo)
    talk.evidence += rate * (_evidence(*powers, share) - talk.evidence)
    held = talk.certainty * (1 - hop_s / HOLD_S)
    talk.certainty = max(ramp(talk.evidence, EVIDENCE_FROM, EVIDENCE_FULLY), held)
