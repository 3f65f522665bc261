"""What to make of the delay search's peaks: when to believe one, and how to realign."""

from .delay_search import DelaySearch, fresh_score, score_near
from .framing import Framing
from .jit import kernel
from .state import State

STAY = 0
SLIDE = 1  # the echo is where it was, but sits badly in the filter: move both
JUMP = 2  # the echo moved: move the reference and leave the filter

LEAD_S = 0.008  # of filter ahead of the peak, for earlier and weaker paths
SAME_S = 0.0015  # peaks this close are one
PLAIN_SCORE = 4.2  # standard deviations: about the highest of 4000 lags by chance
EVIDENCE_NEEDED = 5.0  # standard deviations of support in all
MOST_SUPPORT = 4.0  # standard deviations that one block can give, so two must agree
CHANCE_SUPPORT = 0.8  # standard deviations taken off each block, so chance never adds up
RIVAL_RATIO = 1.4  # a new peak must beat the present one by this, or two paths would take turns
SEEN_SCORE = 5.5  # standard deviations at which the known peak shows that the echo is still there

FOLLOW = 0.2  # of its error a scan, for the known peak
LEAD_RANGE = (0.33, 4.0)  # in leads: a peak that has drifted out of this is put back


class DelayChoice(State):
    samplerate: float
    longest: float
    found: bool
    absent: bool  # set it when the echo has gone: its return must then be proven like a jump
    offset: float  # samples from the aligner's delay to the echo's peak
    candidate: float
    evidence: float
    seen: bool  # the last scan showed the echo where it is believed to be
    move: float  # samples to add to the aligner's delay, after SLIDE or JUMP

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.samplerate, self.longest = framing.samplerate, longest_delay


@kernel
def _move_by(choice: DelayChoice, delay: float, wanted: float) -> None:
    choice.move = min(max(round(wanted), -int(delay)), int(choice.longest - delay))


@kernel
def choose(choice: DelayChoice, search: DelaySearch, delay: float, cancelling: bool) -> int:
    """Judge a finished scan. `cancelling` says that the filter works where it is."""
    same, lead = SAME_S * choice.samplerate, LEAD_S * choice.samplerate
    believed = delay + choice.offset
    present = score_near(search, believed, same) if choice.found and not choice.absent else 0.0
    choice.seen = present > SEEN_SCORE
    if choice.seen and cancelling and abs(search.lag - believed) < same:
        choice.offset += FOLLOW * (search.lag - believed)
    if search.score < max(PLAIN_SCORE, RIVAL_RATIO * present):
        choice.evidence = 0.0
    elif abs(search.lag - choice.candidate) > same:
        choice.candidate, choice.evidence = search.lag, 0.0
    else:
        # Only sound that came after the peak was picked counts: one click in both is no echo.
        support = min(fresh_score(search, search.lag), MOST_SUPPORT) - CHANCE_SUPPORT
        choice.evidence = max(choice.evidence + support, 0.0)
    verdict = STAY
    if choice.evidence > EVIDENCE_NEEDED:
        choice.evidence, choice.move, choice.absent = 0.0, 0.0, False
        if choice.found and not cancelling:
            verdict = JUMP
            _move_by(choice, delay, search.lag - believed)
        elif not choice.found:
            verdict = SLIDE
            _move_by(choice, delay, search.lag - lead - delay)
        choice.offset = search.lag - delay - choice.move
        choice.found = choice.seen = True
    elif choice.seen and cancelling and not LEAD_RANGE[0] < choice.offset / lead < LEAD_RANGE[1]:
        _move_by(choice, delay, choice.offset - lead)
        if abs(choice.move) > lead / 2:
            verdict = SLIDE
            choice.offset -= choice.move
    return verdict
