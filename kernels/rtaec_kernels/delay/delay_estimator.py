"""What to make of the delay search's peaks: when to believe one, and how to realign."""

from typing import NamedTuple

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import State
from .correlator import Correlator, first_above, fresh_score, score_near

STAY = 0
SLIDE = 1  # the echo is where it was, but sits badly in the filter: move both
JUMP = 2  # the echo moved: move the reference and leave the filter

LEAD_S = 0.008  # of filter ahead of the peak, for earlier and weaker paths
NEAR_LEAD_S = 0.007  # the same for the treble's peak, which comes about a millisecond sooner
SAME_S = 0.0015  # peaks this close are one
PLAIN_SCORE = 4.2  # standard deviations: about the highest of 4000 lags by chance
EVIDENCE_NEEDED = 5.0  # standard deviations of support in all
SECONDED_SCORE = 4.0  # enough for a first peak on which the spectrograms agree,
SECONDED_EVIDENCE = 1.5  # and one block's support
ENVELOPE_SAME_S = 0.02  # they resolve no better, and a room's ringing makes them late
REPEAT_SHARE = 0.7  # of the peak's score: a far peak as high as this means a sound that repeats
MOST_SUPPORT = 4.0  # standard deviations that one block can give, so two must agree
CHANCE_SUPPORT = 0.8  # standard deviations taken off each block, so chance never adds up
RIVAL_RATIO = 1.4  # a new peak must beat the present one by this, or two paths would take turns
SEEN_SCORE = 5.5  # standard deviations at which the known peak shows that the echo is still there

FOLLOW = 0.2  # of its error a scan, for the known peak
LEAD_RANGE = (0.33, 4.0)  # in leads: a peak that has drifted out of this is put back

# A second loudspeaker, or a direct path weaker than its reflection, can come before the peak.
WIDEST_SPREAD_S = 0.06  # 20 metres, and a quarter of the tail
EARLY_SHARE = 0.35  # of the peak's score: a voice's pitch leaves lower ghosts beside it
EARLY_SCANS = 6  # on end, so that it outlasts a vowel


class Clues(NamedTuple):
    """What other stages know."""

    cancelling: bool  # the filter works where it is
    absent: bool  # the echo has gone, so its return must be proven like a jump
    tonal: bool  # the reference has been tones alone, which correlate at any lag
    envelope_lag: float  # samples, at which the two spectrograms are alike; NaN if they are not


class DelayEstimator(State):
    samplerate: float
    longest: float
    found: bool
    adopted: bool  # the last scan proved a new peak
    provisional: bool  # the peak is the near search's, and the main one has yet to show its own
    peak_tap: float  # samples from the delay_line's delay to the echo's peak
    spread: float  # samples from the first path to the peak
    early_scans: int
    candidate: float
    evidence: float
    seen: bool  # the last scan showed the echo where it is believed to be
    move: float  # samples to add to the delay_line's delay, after SLIDE or JUMP

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.samplerate, self.longest = framing.samplerate, longest_delay


@kernel
def _move_by(choice: DelayEstimator, delay: float, wanted: float) -> None:
    choice.move = min(max(round(wanted), -int(delay)), int(choice.longest - delay))


@kernel
def _new_peak_is_proven(
    choice: DelayEstimator, search: Correlator, present: float, clues: Clues
) -> bool:
    same, near = SAME_S * choice.samplerate, ENVELOPE_SAME_S * choice.samplerate
    repeats = search.rival > max(REPEAT_SHARE * search.score, PLAIN_SCORE)
    seconded = abs(search.lag - clues.envelope_lag) < near and (clues.absent or not choice.found)
    least = SECONDED_SCORE if seconded else PLAIN_SCORE
    if search.score < max(least, RIVAL_RATIO * present) or repeats or clues.tonal:
        choice.evidence = 0.0
    elif abs(search.lag - choice.candidate) > same:
        choice.candidate, choice.evidence = search.lag, 0.0
    else:
        # Only sound that came after the peak was picked counts: one click in both is no echo.
        support = min(fresh_score(search, search.lag), MOST_SUPPORT) - CHANCE_SUPPORT
        choice.evidence = max(choice.evidence + support, 0.0)
    return choice.evidence > (SECONDED_EVIDENCE if seconded else EVIDENCE_NEEDED)


@kernel
def _adopt_peak(
    choice: DelayEstimator, lag: float, delay: float, cancelling: bool, lead_s: float
) -> int:
    change, verdict, choice.move = lag - delay - choice.peak_tap, STAY, 0.0
    if not choice.found:
        verdict = SLIDE
        _move_by(choice, delay, lag - lead_s * choice.samplerate - delay)
    elif not cancelling:
        verdict = JUMP
        _move_by(choice, delay, change)
    else:  # another path of the same echo has become the strongest
        choice.spread = min(max(choice.spread + change, 0.0), WIDEST_SPREAD_S * choice.samplerate)
    choice.peak_tap = lag - delay - choice.move
    choice.found = choice.seen = True
    choice.evidence, choice.adopted, choice.provisional = 0.0, True, False
    return verdict


@kernel
def adopt_near(choice: DelayEstimator, lag: float, delay: float, cancelling: bool) -> int:
    """Take the peak that the near search has proven."""
    verdict = _adopt_peak(choice, lag, delay, cancelling, NEAR_LEAD_S)
    choice.provisional = True
    return verdict


@kernel
def _keep_in_reach(
    choice: DelayEstimator, search: Correlator, delay: float, present: float, cancelling: bool
) -> int:
    """Slide if the echo's first path has left the filter, or leaves too much of it unused."""
    lead, believed = LEAD_S * choice.samplerate, delay + choice.peak_tap
    least, low = (
        max(SEEN_SCORE, EARLY_SHARE * present),
        believed - WIDEST_SPREAD_S * choice.samplerate,
    )
    first = first_above(search, least, low, delay)
    if search.score > PLAIN_SCORE and low < search.lag:  # no path stands out in a room that rings
        first = min(first, search.lag)
    choice.early_scans = choice.early_scans + 1 if first < delay else 0
    if choice.early_scans >= EARLY_SCANS:
        choice.spread, choice.early_scans = believed - first, 0
    elif not cancelling or LEAD_RANGE[0] < (choice.peak_tap - choice.spread) / lead < LEAD_RANGE[1]:
        return STAY
    _move_by(choice, delay, choice.peak_tap - choice.spread - lead)
    if abs(choice.move) <= lead / 2:
        return STAY
    choice.peak_tap -= choice.move
    return SLIDE


@kernel
def _take_over(choice: DelayEstimator, search: Correlator, delay: float) -> None:
    """The strongest path of the bass need not be the treble's. It is still the same echo."""
    change = search.lag - delay - choice.peak_tap
    if search.score > SEEN_SCORE and abs(change) < WIDEST_SPREAD_S * choice.samplerate:
        choice.peak_tap, choice.provisional = choice.peak_tap + change, False
        choice.spread = max(choice.spread + change, 0.0)


@kernel
def choose(choice: DelayEstimator, search: Correlator, delay: float, clues: Clues) -> int:
    """Judge a finished scan."""
    cancelling = clues.cancelling
    if choice.provisional:
        _take_over(choice, search, delay)
    same, believed = SAME_S * choice.samplerate, delay + choice.peak_tap
    present = score_near(search, believed, same) if choice.found and not clues.absent else 0.0
    choice.seen = present > SEEN_SCORE
    if choice.seen and cancelling and abs(search.lag - believed) < same:
        choice.peak_tap += FOLLOW * (search.lag - believed)
    if _new_peak_is_proven(choice, search, present, clues):
        return _adopt_peak(choice, search.lag, delay, cancelling, LEAD_S)
    if choice.seen or (choice.found and cancelling):
        return _keep_in_reach(choice, search, delay, present, cancelling)
    return STAY
