"""Notices a reference that comes after its echo: the delay search with its signals swapped."""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State
from .correlator import Correlator, advance_search
from .delay_estimator import SAME_S

LATEST_S = 0.5  # system-audio capture is seldom later
CLEAR_SCORE = 6.0  # standard deviations: well over the highest of its lags by chance
SCANS_NEEDED = 6  # on end and at one lag, 0.4 s: longer than a click in both


class LateReference(State):
    search: Correlator
    same: float  # samples
    lag: float  # by which the reference follows the microphone
    scans: int

    def __init__(self, framing: Framing) -> None:
        self.search = Correlator(framing, round(LATEST_S * framing.samplerate))
        self.search.phase = 2  # out of step with the other search's busiest hop
        self.same = SAME_S * framing.samplerate


@kernel
def look_ahead(late: LateReference, mic: Floats, ref: Floats) -> None:
    """Take one hop."""
    if advance_search(late.search, ref, mic, False):
        clear = late.search.score > CLEAR_SCORE and abs(late.search.lag - late.lag) < late.same
        late.scans, late.lag = late.scans + 1 if clear else 0, late.search.lag
