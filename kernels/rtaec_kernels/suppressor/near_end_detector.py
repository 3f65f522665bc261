"""Whether someone is talking at the near end: is there more in the error than echo and noise?

Two tests run side by side. The strict one asks for more than the whole echo could explain, and is
seldom wrong. The keen one asks only for more than the residual, times a margin that grows for as
long as it fires alone: so it is keen on a clean device, and learns caution on an erratic one.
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
STRICT_MARGIN = 16.0  # of power over the residual,
STRICT_ECHO = 0.5  # plus this share of the whole echo
RECORD_MARGIN = 30.0  # or this times the share that the filter has been leaving, if that is less
RECORD_S = 1.0  # of echo, over which that is taken
STRICT_FROM = 0.015  # the evidence at which the strict test starts to believe,
STRICT_FULLY = 0.06  # and is certain
STRICT_HOLD_S = 0.8  # the pauses within a sentence
KEEN_FROM = 0.02  # the same for the keen test
KEEN_FULLY = 0.08
LEAST_MARGIN = 6.0  # the keen test's, of power: the residual's own scatter
MOST_MARGIN = 300.0  # by then the strict test is the keener
CAUTION_PER_S = 10.0  # a false syllable triples the margin
RELAX_PER_S = 0.07  # and it takes half a minute to come down
HOLD_S = 0.3  # the gaps between words
# `active` is for an agent that will stop speaking, so it waits for more than the gain does.
LASTING_S = 0.06  # over which the tests are averaged: longer than a click
ACTIVE_KEEN = 0.8  # the keen test's worth in that
ACTIVE_ON = 0.6  # of that average
ACTIVE_OFF = 0.3  # of the likelihood


class NearEndDetector(State):
    hop_s: float
    low: int
    high: int
    left: float  # the residual's power and the envelope's, over RECORD_S
    whole: float
    margin: float
    keen: float
    strict: float
    certainty: float  # 0 to 1, by the strict test
    likelihood: float  # 0 to 1; rises at once and falls over HOLD_S
    lasting: float
    active: bool

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.margin = framing.hop_s, LEAST_MARGIN
        self.low, self.high = framing.bin_at(LOW_HZ), framing.bin_at(HIGH_HZ)


@disjoint_kernel
def _evidence(
    error: Floats, residual: Floats, echo: Floats, noise: Floats, margin: float, echo_share: float
) -> float:
    """The share of bins, and a little of the share of power, above a bound."""
    f = np.float32
    share, excess, expected = f(0), f(0), f(TINY)
    for k in range(len(error)):
        bound = f(margin) * residual[k] + f(echo_share) * echo[k] + f(NOISE_MARGIN) * noise[k]
        above = max(error[k] - bound, f(0))
        share += above / (above + f(2) * bound + f(TINY))
        excess += above
        expected += bound
    return np.float64(share / len(error) + ENERGY_WEIGHT * excess / (excess + expected))


@kernel
def _echo_share(talk: NearEndDetector, residual: Floats, echo: Floats) -> float:
    """How much of the whole echo the strict test allows for: less where the filter does well."""
    left, whole = total(residual), total(echo)
    rate = talk.hop_s / RECORD_S * min(whole / (talk.whole + TINY), 1.0) * (1 - talk.certainty)
    talk.left += rate * (min(left, whole) - talk.left)
    talk.whole += rate * (whole - talk.whole)
    return min(RECORD_MARGIN * talk.left / (talk.whole + TINY), STRICT_ECHO)


@kernel
def detect_near_end(
    talk: NearEndDetector, error: Floats, residual: Floats, echo: Floats, noise: Floats
) -> None:
    """All four are powers by bin; `echo` is a generous envelope of the echo before cancelling."""
    low, hop_s = talk.low, talk.hop_s
    powers = error[low : talk.high], residual[low:], echo[low:], noise[low:]
    rate = min(hop_s / EVIDENCE_S, 1.0)
    talk.strict += rate * (
        _evidence(*powers, STRICT_MARGIN, _echo_share(talk, residual, echo)) - talk.strict
    )
    talk.keen += rate * (_evidence(*powers, talk.margin, 0.0) - talk.keen)
    strict, keen = (
        ramp(talk.strict, STRICT_FROM, STRICT_FULLY),
        ramp(talk.keen, KEEN_FROM, KEEN_FULLY),
    )
    talk.certainty = max(strict, talk.certainty * (1 - hop_s / STRICT_HOLD_S))
    talk.likelihood = max(strict, keen, talk.likelihood * (1 - hop_s / HOLD_S))
    alone = keen * (1 - talk.certainty) ** 2
    margin = talk.margin * (1 + hop_s * (CAUTION_PER_S * alone - RELAX_PER_S))
    talk.margin = min(max(margin, LEAST_MARGIN), MOST_MARGIN)
    talk.lasting += hop_s / LASTING_S * (max(strict, ACTIVE_KEEN * keen) - talk.lasting)
    talk.active = talk.likelihood > ACTIVE_OFF if talk.active else talk.lasting > ACTIVE_ON
