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
def engage(engagement: Engagement, heard: bool, required: bool) -> None:
    """Take one hop. Only an echo that is `heard` earns a hold; while `required`, none runs out."""
    hop_s, left_s = engagement.hop_s, engagement.left_s
    if heard or required:
        left_s = min(max(left_s + heard * HOLD_RATIO * hop_s, FADE_S), HOLD_S)
    else:
        left_s = max(left_s - hop_s, 0.0)
    engagement.left_s, engagement.share = left_s, ramp(left_s, 0.0, FADE_S)
