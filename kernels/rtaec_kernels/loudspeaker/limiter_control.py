"""When the limiter is listened for, searched for, and used.

Each new excerpt first tries the best compressor so far, which has not been fitted to it, against
none. The limiter is engaged only while those trials go well.
"""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State
from .compressor import tune
from .curve_fit import CurveFit, RoomFilter
from .excerpts import EXCERPT_STEPS, Excerpts, Rating, explained, finish, rate, record, wobble
from .gain_fit import STEPS_PER_BLOCK, GainFit, send_back, take_played
from .level_detector import LONGEST_HOLD, STEPS_PER_HOP
from .limiter import Limiter
from .limiter_epfes import BEST, NONE, LimiterEpfes, level_of, search_on

CLEAR_SHARE = 0.5  # of the microphone's energy must be echo for an excerpt to be kept
LEAST_ENERGY = 100.0  # weighted: about what a syllable's error has
TRIAL_KEEP = 0.8  # of the earlier trials' results at each new one
ENGAGE_WORTH = 0.05  # of the error's energy must be saved in the trials,
RELEASE_WORTH = 0.01  # and this much to stay: an idle limiter only adds its search's jitter
LEAST_WINS = 2  # by as much, with no loss between: one can be a change of volume on a loud syllable
NEWS_WOBBLE = 0.2  # of an excerpt's error; chance gives half of that
NEWS_EXCERPTS = 3  # are taken on end after one that wobbles, and at the start
SETTLING_EXCERPTS = 20  # once engaged: the room filter and the limiter improve each other for 8 s
REST_HOPS = 360  # between excerpts otherwise, so that a settled model costs a seventh as much
GENERATIONS = 2  # for each new excerpt: as many as there is time for until the next
WAKING_HOPS = LONGEST_HOLD // STEPS_PER_HOP  # for the level detector to fill after a rest
MAKEUP_RANGE = (0.1, 100.0)  # wider than the thresholds' range can ask for


class LimiterControl(State):
    fit: GainFit
    excerpts: Excerpts
    search: LimiterEpfes
    trial: Rating
    wins: int  # trials on end
    saved: float  # weighted energy, by the best compressor in recent trials
    misfit: float  # the error's in the same
    unbroken: int  # hops of evidence on end
    busy: int  # excerpts until the next rest
    rest: int  # hops until the next excerpt
    due: int  # generations

    def __init__(self, framing: Framing, like: CurveFit, seed: int) -> None:
        self.fit, self.excerpts = GainFit(framing, like), Excerpts()
        self.search, self.trial = LimiterEpfes(seed), Rating(BEST + 1, STEPS_PER_BLOCK)
        self.busy = NEWS_EXCERPTS


@kernel
def _judge(control: LimiterControl, engaged: bool) -> None:
    """An excerpt is complete: keep it if it is clear, and count its trial."""
    excerpts, misfit = control.excerpts, control.excerpts.misfit
    none, best = explained(control.trial, NONE), explained(control.trial, BEST)
    clear = max(none, best) > CLEAR_SHARE * excerpts.heard and excerpts.heard > LEAST_ENERGY
    won = best - none > ENGAGE_WORTH * misfit
    if clear and excerpts.count > 0:
        control.saved = TRIAL_KEEP * control.saved + min(max(best - none, -misfit), misfit)
        control.misfit = TRIAL_KEEP * control.misfit + misfit
        control.wins = 0 if best < none else control.wins + won
    if clear and (wobble(excerpts) > NEWS_WOBBLE or (won and not engaged)):
        control.busy = max(control.busy, NEWS_EXCERPTS)
    finish(excerpts, clear)
    if clear:
        control.due, control.busy = GENERATIONS, control.busy - 1
    if control.busy <= 0:
        control.rest = REST_HOPS


@kernel
def _adopt(control: LimiterControl, limiter: Limiter) -> None:
    """A generation has ended: use its best compressor, or none, at the same loudness as before."""
    search, used = control.search, BEST if limiter.engaged else NONE
    tune(control.trial.bank, BEST, search.best)
    if limiter.engaged:
        limiter.engaged = control.saved > RELEASE_WORTH * control.misfit
    elif control.wins >= LEAST_WINS and control.saved > ENGAGE_WORTH * control.misfit:
        limiter.engaged, control.busy = True, SETTLING_EXCERPTS
        control.rest = min(control.rest, WAKING_HOPS)
    before = level_of(search, used)
    after = level_of(search, search.winner if limiter.engaged else NONE)
    if before > 0 and after > 0:
        limiter.makeup = min(max(limiter.makeup * after / before, MAKEUP_RANGE[0]), MAKEUP_RANGE[1])
    tune(limiter.bank, 0, search.best)


@kernel
def learn_limiter(
    control: LimiterControl,
    limiter: Limiter,
    played: Floats,
    room: RoomFilter,
    first: int,
    usable: bool,
) -> None:
    """Take one hop. It is `usable` if the room is trusted and it follows on from the last."""
    fit, excerpts = control.fit, control.excerpts
    control.rest = max(control.rest - 1, 0)
    if usable and control.rest == 0:
        control.unbroken += 1
        take_played(fit, played)
        if control.unbroken % 2 == 0:
            send_back(fit, room, first)
            if control.unbroken * STEPS_PER_HOP >= len(limiter.gains):
                record(excerpts, fit, limiter)
                slot, stop = excerpts.count % len(excerpts.levels), excerpts.filled
                rate(control.trial, excerpts, slot, stop - STEPS_PER_BLOCK, stop)
                if stop == EXCERPT_STEPS:
                    _judge(control, limiter.engaged)
    elif control.unbroken > 0:
        control.unbroken = 0
        finish(excerpts, False)
    if control.due > 0 and search_on(control.search, excerpts):
        control.due -= 1
        _adopt(control, limiter)
