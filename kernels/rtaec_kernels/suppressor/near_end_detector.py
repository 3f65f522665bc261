"""`near_end_active`: the network's probability of a talker, steadied for an agent to act on."""

from ..base.jit import kernel
from ..base.state import State

# On held-out simulated calls this has fewer false starts and fewer misses than 0.85 for 40 ms.
DOUBT = 0.9  # of probability: only what exceeds it counts toward a start,
ON_S = 0.002  # until this much has added up, in probability times seconds: 20 ms of certainty
OFF = 0.4  # of probability,
OFF_S = 0.08  # for this long ends it; the network itself bridges the gaps between words


class NearEndDetector(State):
    hop_s: float
    evidence_s: float
    quiet_s: float
    active: bool

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s


@kernel
def detect_near_end(detector: NearEndDetector, probability: float) -> None:
    evidence_s = detector.evidence_s + detector.hop_s * (probability - DOUBT)
    detector.evidence_s = min(max(evidence_s, 0.0), ON_S)
    detector.quiet_s = detector.quiet_s + detector.hop_s if probability < OFF else 0.0
    detector.active = detector.quiet_s < OFF_S if detector.active else evidence_s >= ON_S
