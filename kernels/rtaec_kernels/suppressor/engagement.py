"""How far the suppressor acts: fully while there is or may be an echo, and not at all without."""

from ..base.jit import kernel
from ..base.state import State
from ..base.vectors import ramp

FADE_S = 0.3  # in which the background comes back up
HOLD_S = 3.0  # after a lasting echo: it may only be late this time
HOLD_RATIO = 10.0  # seconds of hold for each second of suspicion, so a false alarm is soon over


class Engagement(State):
    hop_s: float
    left_s: float
    share: float  # 0 to 1

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s


@kernel
def engage(engagement: Engagement, needed: bool) -> None:
    """Take one hop."""
    hop_s, left_s = engagement.hop_s, engagement.left_s
    left_s = min(max(left_s + HOLD_RATIO * hop_s, FADE_S), HOLD_S) if needed else left_s - hop_s
    engagement.left_s, engagement.share = max(left_s, 0.0), ramp(left_s, 0.0, FADE_S)
