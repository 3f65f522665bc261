"""Where the echo is in time: the delay stage's parts, and what the room filter is told of them."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State
from ..delay.clock_drift import Drift, forget_drift, glide, resume_drift
from ..delay.correlator import Correlator, advance_search, forget_peaks
from ..delay.delay_estimator import (
    JUMP,
    PLAIN_SCORE,
    SLIDE,
    STAY,
    Clues,
    DelayEstimator,
    adopt_near,
    choose,
)
from ..delay.delay_line import DelayLine, set_delay
from ..delay.late_reference import LateReference, look_ahead
from ..delay.near_search import LIKELY_SCORE, NearSearch, rest_near, search_near
from ..delay.room_matcher import (
    ANY_MATCH,
    ANY_STEP,
    IDLE,
    SAME_GAIN,
    UNEXPLAINED_SOUND,
    RoomMatcher,
    match_room,
)
from ..microphone.divergence_guard import DivergenceGuard
from .echo_state import ABSENT, LOST, SEARCHING, TRACKING, EchoState, belief, entered
from .profile_trial import (
    CERTAIN,
    ON_TRIAL,
    ProfileTrial,
    is_rejected,
    is_waiting,
    recognise,
    replace_room,
)

RECALL = 3  # beside STAY, SLIDE and JUMP: put the remembered room back, times `gain`

RESTING_MATCH = 0.85  # so nearly all echo that the delay cannot have moved
WHOLE_SAMPLES = 0.3  # a jump this near a whole number of samples is one: a block lost or doubled
SAME_VOLUME = 1.4  # of amplitude: one match cannot tell a profile's level more closely
REMEMBER_HOPS = 64  # half a second: a moving room is no older than that when it is recalled
TRIAL_HOPS = 24  # of cancelling, in which the filter moves away from a wrong room
FIRST_REMEMBER_HOPS = 8  # of good cancelling after a change: the next may come soon


class EchoPath(State):
    delay_line: DelayLine
    search: Correlator
    near: NearSearch
    choice: DelayEstimator
    drift: Drift
    matcher: RoomMatcher
    late: LateReference
    # How the remembered room lay.
    room_delay: float
    room_peak_tap: float
    room_spread: float
    due_hops: int  # until it is remembered anew
    profile: ProfileTrial
    # For the room filter, after a verdict.
    moved: bool  # the delay line has jumped
    first: bool  # a jump to the first echo that will be learned: all before it was not one
    shift: int  # taps by which the response must come earlier
    adopting: bool  # a recalled room is the profile's: its loudspeakers go with it
    gain: float
    misfit: float  # the share of a recalled room's echo that may be wrong
    jumped: float  # samples, in all

    def __init__(
        self, framing: Framing, speakers: int, tail: int, past: int, longest_delay: int
    ) -> None:
        """The filter starts with a `tail` of so many samples, and may ask for a longer `past`."""
        self.delay_line = DelayLine(speakers, longest_delay, past + framing.size)
        self.search = Correlator(framing, max(longest_delay + framing.size, tail // 2))
        self.near = NearSearch(framing, longest_delay)
        self.choice, self.drift = DelayEstimator(framing, longest_delay), Drift(framing)
        self.matcher = RoomMatcher(framing, speakers, longest_delay)
        self.late, self.profile = LateReference(framing), ProfileTrial()


@kernel
def room_is_due(path: EchoPath, state: EchoState, guard: DivergenceGuard) -> bool:
    """Whether the filter should now keep its room, fill `matcher.taps`, and call `remember`."""
    good = guard.cancelling and guard.converged and guard.steady_match > RESTING_MATCH
    good |= path.profile.step == ON_TRIAL and guard.cancelling  # a wrong one may never be good
    if not (good and path.choice.found and belief(state) != ABSENT):
        return False
    path.due_hops -= 1
    return path.due_hops <= 0


@kernel
def remember(path: EchoPath) -> None:
    path.matcher.known = path.matcher.stale = True
    replace_room(path.profile)
    path.room_delay, path.due_hops = path.delay_line.delay, REMEMBER_HOPS
    path.room_peak_tap, path.room_spread = path.choice.peak_tap, path.choice.spread


@kernel
def recall(path: EchoPath, delay: float, gain: float, misfit: float) -> int:
    """Go to the remembered room at this delay; what the delay line cannot do, the taps must."""
    line, choice = path.delay_line, path.choice
    change = delay - path.room_delay
    change = round(change) if abs(change - round(change)) < WHOLE_SAMPLES else change
    path.room_delay, before = path.room_delay + change, line.delay
    set_delay(line, path.room_delay)
    path.shift, path.moved = round(line.delay - path.room_delay), line.delay != before
    path.adopting = recognise(path.profile, path.shift == 0)
    same = SAME_VOLUME if path.adopting else SAME_GAIN
    path.gain = 1.0 if 1 / same < gain < same else gain
    if path.adopting:
        resume_drift(path.drift, path.profile.drift)
    path.jumped, path.misfit = path.jumped + change * (not path.adopting), misfit
    choice.peak_tap, choice.spread = path.room_peak_tap - path.shift, path.room_spread
    choice.found, choice.provisional, choice.evidence = True, False, 0.0
    if abs(change) > path.search.factor:
        forget_peaks(path.search)
    path.drift.comparable = False
    if path.adopting or path.profile.step != ON_TRIAL:  # a wrong room is recalled again and again
        path.due_hops = TRIAL_HOPS if path.adopting else REMEMBER_HOPS
    return RECALL


@kernel
def _judge_scan(path: EchoPath, clues: Clues, near: bool) -> int:
    """Of the main search, or of the `near` one, which has proven its peak."""
    line, choice = path.delay_line, path.choice
    path.first = clues.absent and (is_waiting(path.profile) or not path.matcher.known)
    if near:
        verdict = adopt_near(choice, path.near.lag, line.delay, clues.cancelling)
    else:
        verdict = choose(choice, path.search, line.delay, clues)
    if verdict != STAY:
        set_delay(line, line.delay + choice.move)
        path.shift, path.moved = int(choice.move), choice.move != 0
        path.drift.comparable, path.due_hops = False, FIRST_REMEMBER_HOPS
    if verdict != STAY and is_waiting(path.profile):
        path.due_hops = REMEMBER_HOPS
    if verdict == JUMP:
        path.jumped += choice.move
        path.room_delay += choice.move
    return verdict


@kernel
def _search_near(path: EchoPath, state: EchoState, mic: Floats, ref: Floats, sound: bool) -> bool:
    """Only while the echo's place is unknown. A call may begin before any noise is known."""
    if path.choice.found and not LOST <= belief(state) <= ABSENT:
        rest_near(path.near)
        return False
    return search_near(path.near, mic, ref, sound or state.now == SEARCHING)


@kernel
def follow_path(
    path: EchoPath,
    state: EchoState,
    guard: DivergenceGuard,
    signals: tuple[Floats, Floats, Floats2, Floats],
    clues: Clues,
    sound: bool,
    adapting: bool,
) -> int:
    """Take one hop of the microphone, the error, the reference and its mix, and give a verdict.

    `sound`: the error is more than noise.
    """
    (mic, error, ref, mixed), line, search = signals, path.delay_line, path.search
    gained = glide(path.drift, line.delay, len(mic), guard.cancelling)
    set_delay(line, line.delay + gained)
    path.room_delay, path.choice.adopted = path.room_delay + gained, False
    if path.profile.step == CERTAIN:
        return recall(path, path.room_delay, 1.0, 0.0)
    if entered(state, LOST):
        forget_peaks(search)
    resting = state.now == TRACKING and guard.steady_match > RESTING_MATCH
    scanned = advance_search(search, mic, mixed, resting)
    if path.choice.seen or guard.converged or (path.choice.found and state.now == TRACKING):
        path.late.scans = 0
    elif line.longest > 0:
        look_ahead(path.late, mic, mixed)
    near = _search_near(path, state, mic, mixed, sound) and not clues.tonal
    peak = search.lag - path.room_peak_tap if search.score > PLAIN_SCORE else -1.0
    if path.near.listening and path.near.score > max(LIKELY_SCORE, search.score):
        peak = path.near.lag - path.room_peak_tap
    expected = (
        max(path.room_delay, 0.0) if path.choice.found or is_waiting(path.profile) else -1.0,
        peak,
    )
    # An estimate that fits has used up what was played before it: only a sooner echo can be new.
    latest = line.delay if resting and not guard.pausing else np.inf
    waiting, urge = is_waiting(path.profile), UNEXPLAINED_SOUND if sound and adapting else IDLE
    urge = ANY_MATCH if waiting else ANY_STEP if state.now == LOST and adapting else urge
    if match_room(path.matcher, (mic, error, ref), urge, expected, latest):
        fit = path.matcher.fit
        # Of a known room's misfit, most is a talker; a profile's may all be another room.
        misfit = 2 * (1 - fit.explained) if waiting else (1 - fit.explained) ** 2
        return recall(path, path.matcher.delay, fit.gain, min(misfit, 1.0))
    if is_rejected(path.profile, path.matcher.likeness):
        forget_drift(path.drift)
        set_delay(line, float(round(line.delay)))
        path.shift, path.moved, path.first = 0, True, False
        return SLIDE  # by next to nothing: the filter doubts what it has, and learns the past again
    # A lost echo is waited for by the room matcher, which brings back more than its delay.
    near &= not knows_room(path) and state.now != LOST
    return _judge_scan(path, clues, near) if (near or scanned) and adapting else STAY


@kernel
def knows_room(path: EchoPath) -> bool:
    """Whether a room is remembered that has been heard on this device."""
    return path.matcher.known and not is_waiting(path.profile)


@kernel
def echo_delay(path: EchoPath) -> float:
    """Samples from the reference to the echo's strongest path."""
    return path.delay_line.delay + path.choice.peak_tap


@kernel
def can_glide(path: EchoPath) -> bool:
    return 0 < path.delay_line.delay < path.delay_line.longest
