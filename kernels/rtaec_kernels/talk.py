"""Whether someone is talking at the near end: is there more in the error than echo and noise?"""

import numpy as np

from .framing import Framing
from .jit import kernel
from .state import Floats, State
from .vectors import TINY, ramp

LOW_HZ, HIGH_HZ = 100, 4500
ECHO_MARGIN = 4.0
NOISE_MARGIN = 4.0
SHARE_FROM = 0.02
SHARE_FULLY = 0.08
ENERGY_WEIGHT = 0.05
EVIDENCE_S = 0.015
HOLD_S = 0.3
ACTIVE_ON = 0.8
ACTIVE_OFF = 0.3


class Talk(State):
    hop_s: float
    low: int
    high: int
    evidence: float
    likelihood: float  # 0 to 1; rises at once and falls over HOLD_S
    active: bool

    def __init__(self, framing: Framing) -> None:
        self.hop_s = framing.hop_s
        self.low, self.high = framing.bin_at(LOW_HZ), framing.bin_at(HIGH_HZ)


@kernel
def detect_talk(talk: Talk, error: Floats, residual: Floats, noise: Floats) -> None:
    f = np.float32
    error, residual, noise = error[talk.low : talk.high], residual[talk.low :], noise[talk.low :]
    echo_margin, noise_margin = f(ECHO_MARGIN), f(NOISE_MARGIN)
    share, excess, expected = f(0), f(0), f(TINY)
    for k in range(len(error)):
        bound = echo_margin * residual[k] + noise_margin * noise[k] + f(TINY)
        above = max(error[k] - bound, f(0))
        share += above / (above + f(2) * bound)
        excess += above
        expected += bound
    now = share / len(error) + ENERGY_WEIGHT * excess / (excess + expected)
    talk.evidence += min(talk.hop_s / EVIDENCE_S, 1.0) * (now - talk.evidence)
    held = talk.likelihood * (1 - talk.hop_s / HOLD_S)
    talk.likelihood = max(ramp(talk.evidence, SHARE_FROM, SHARE_FULLY), held)
    talk.active = talk.likelihood > (ACTIVE_OFF if talk.active else ACTIVE_ON)
