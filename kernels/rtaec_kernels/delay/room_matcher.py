"""Finds the echo of a room that is already known, at any delay and any level, within a syllable.

The reference goes through the remembered response, at about 4 kHz, and the result is slid along
the microphone: a matched filter. It has the whole response to go by, where the delay search has
only its strongest path. While the microphone holds sound that the room filter does not explain,
each hop adds to a running correlation at every lag, and `room_fit` tests the best of them.
"""

import numpy as np

from ..base.fir import correlate, filter_every
from ..base.framing import SEARCH_HOP, Framing
from ..base.jit import kernel, outlined_kernel
from ..base.simd.lane_math import at_least
from ..base.simd.lanes import padded
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, copy, copy_runs, dot, fill, first_reaching, peak, slide
from .decimator import tilted_lowpass
from .room_fit import REACH, SAME_PEAK, WINDOW, WINDOW_HOPS, RoomFit, fit_near, weigh_window

TEMPLATE = 384  # samples at the low rate: 96 ms hold nine tenths of most echoes
SINC_SPAN = 8  # low-rate samples, for both low-passes: aliasing would spoil fractional lags
BAND = 0.75  # of the low rate's band is used, which that span keeps free of aliasing
KEEP = 0.88  # of the running correlation, each hop: about as long as the window
UNEXPLAINED = 0.5  # of a hop's power must be left by the room filter, for a search to be worth it
PROMISING = 0.4  # of the power explained at a whole lag; a fraction may double that
RIVAL_SHARE = 0.85  # a second lag this good means a sound that repeats
CERTAIN = 0.75  # of the power explained: no talker matches the reference that well for 0.1 s
EXPECTED = 0.4  # enough at a delay that there is other reason to expect, in double talk too
UNIQUE_RATIO = 1.6  # a pitch period away, this many times as much must be left unexplained
BETTER_BY = 0.3  # of the power, over what the room filter explains as it is
LEAST_HOPS = 7.0  # of sound in the window: any two onsets look alike
LARGEST_GAIN = 30.0  # of amplitude, either way: beyond any step of a volume control
SAME_GAIN = 3.0  # within it a match tells of the syllable or a limiter, not of the volume
STEPPED = 0.55  # of the power: enough for a step beyond that, at an expected delay
FOREIGN = 0.55  # likewise for a room that may be another device's,
SAME_DEVICE = 1.5  # if the gain is within this of 1
MIC, ERROR = range(2)

# What to look for.
IDLE = 0
UNEXPLAINED_SOUND = 1  # a match that is far better than the room filter
ANY_STEP = 2  # also a step in level, which a gain behind the filter may be hiding
ANY_MATCH = 3  # also one that is merely as good as a filter that has only begun


class RoomMatcher(State):
    factor: int
    known: bool  # `taps` holds a room
    stale: bool  # and `template` is yet to be made from it
    lowpass: Floats
    tap_lowpass: Floats
    taps: Floats2  # the start of each loudspeaker's response
    padded_taps: Floats
    template: Floats2  # [loudspeaker, tap], last tap first
    recent: Floats2  # at the full rate: MIC, ERROR, then each loudspeaker
    heard: Floats2  # MIC and ERROR at the low rate: the window, and one hop after it
    played: Floats2
    predicted: Floats  # a ring in which each sample is stored twice
    energies: Floats  # the same: of the hop that ends at each sample
    end: int
    part: Floats
    cross: Floats  # for each lag, the longest first
    power: Floats
    scores: Floats
    lags: int  # of them in use
    mic_power: float
    keep: float
    quiet: int  # samples for which the prediction has been silence
    hops: int
    fit: RoomFit
    lowered: Floats
    likeness: float  # the squared correlation of the last two templates
    delay: float  # of the last match, in samples at the full rate

    def __init__(self, framing: Framing, speakers: int, longest_delay: int) -> None:
        self.factor = factor = framing.hop // SEARCH_HOP
        self.lowpass = tilted_lowpass(factor, SINC_SPAN, BAND)
        offsets = np.arange(SINC_SPAN * factor + 1) / factor - SINC_SPAN / 2
        self.tap_lowpass = zeros(padded(len(offsets)))
        self.tap_lowpass[: len(offsets)] = np.sinc(offsets) * np.hamming(len(offsets))
        self.taps, self.template = zeros((speakers, TEMPLATE * factor)), zeros((speakers, TEMPLATE))
        self.padded_taps = zeros(TEMPLATE * factor + len(self.tap_lowpass))
        self.recent = zeros((2 + speakers, framing.hop + len(self.lowpass)))
        self.heard = zeros((2, WINDOW + SEARCH_HOP))
        self.played, self.part = zeros((speakers, TEMPLATE + SEARCH_HOP)), zeros(SEARCH_HOP)
        lags = SEARCH_HOP * (longest_delay // framing.hop + 3)
        self.cross, self.power, self.scores = (zeros(padded(lags)) for _ in range(3))
        length = lags + WINDOW + 4 * REACH
        self.predicted, self.energies = zeros(2 * length), zeros(2 * length)
        self.fit, self.lowered = RoomFit(), zeros(TEMPLATE)


@kernel
def _set_template(matcher: RoomMatcher) -> None:
    """Bring `taps` to the low rate."""
    start, source = SINC_SPAN // 2 * matcher.factor, matcher.padded_taps
    lowered, common, before, now = matcher.lowered, 0.0, TINY, TINY
    for speaker in range(len(matcher.taps)):
        taps, template = matcher.taps[speaker], matcher.template[speaker]
        copy(taps, source[start : start + len(taps)])
        filter_every(matcher.tap_lowpass, source, matcher.factor, lowered)
        before, now = before + dot(template, template), now + dot(lowered, lowered)
        for i in range(TEMPLATE):
            common += template[TEMPLATE - 1 - i] * lowered[i]
            template[TEMPLATE - 1 - i] = lowered[i]
    matcher.likeness = common * common / (before * now)
    matcher.stale = False


@outlined_kernel
def _lower(matcher: RoomMatcher, row: int, hop: Floats, history: Floats) -> None:
    slide(matcher.recent[row], hop)
    recent = matcher.recent[row][matcher.factor :]
    filter_every(matcher.lowpass, recent, matcher.factor, matcher.part)
    slide(history, matcher.part)


@kernel
def predict(matcher: RoomMatcher, ref: Floats2) -> None:
    """Append one hop of the echo that the remembered room would give with no delay."""
    length = len(matcher.predicted) // 2
    at = matcher.end % length
    matcher.end = at + SEARCH_HOP
    new = matcher.predicted[length + at :][:SEARCH_HOP]
    fill(new, 0.0)
    for speaker in range(len(ref)):
        _lower(matcher, 2 + speaker, ref[speaker], matcher.played[speaker])
        correlate(matcher.template[speaker], matcher.played[speaker][1:], new)
    matcher.quiet = 0 if peak(new) > 0 else matcher.quiet + SEARCH_HOP
    copy_runs(new, matcher.predicted[at:][:SEARCH_HOP])
    first = length + at - SEARCH_HOP + 1
    y, energy = matcher.predicted[first - 1 :], matcher.part
    running = dot(y[:SEARCH_HOP], y)
    for i in range(SEARCH_HOP):
        running += np.float64(y[i + SEARCH_HOP]) ** 2 - np.float64(y[i]) ** 2
        energy[i] = max(running, 0.0)
    copy_runs(energy, matcher.energies[length + at :][:SEARCH_HOP])
    copy_runs(energy, matcher.energies[at:][:SEARCH_HOP])


@kernel
def _score(keep: float, weight: float, new: Floats, sums: tuple[Floats, Floats, Floats]) -> None:
    """`scores` may be empty."""
    cross, power, scores = sums
    for j in runs(len(cross)):
        power[j] = energy = keep * power[j] + weight * new[j]
        if len(scores):
            scores[j] = at_least(cross[j], 0) * cross[j] / (energy + TINY)
        cross[j] *= KEEP


@kernel
def _best_lag(matcher: RoomMatcher, predicted: Floats, energies: Floats, latest: float) -> int:
    """Add a hop to the correlation up to delay `latest`. Returns a lag that stands out, or -1."""
    mic, every = matcher.heard[MIC][WINDOW - SEARCH_HOP : WINDOW], len(matcher.cross)
    lags = SEARCH_HOP * int(min(latest / (SEARCH_HOP * matcher.factor) + 3, every // SEARCH_HOP))
    cross, power = matcher.cross[every - lags :], matcher.power[every - lags :]
    weight = np.float64(matcher.fit.weights[WINDOW_HOPS - 1])
    scores = matcher.scores[: 0 if matcher.hops % 2 else lags]  # every other hop is soon enough
    if lags != matcher.lags:
        matcher.keep, matcher.lags = 0.0, lags
    if matcher.keep < KEEP:  # hops have gone by unsearched
        for j in runs(lags):
            cross[j] *= matcher.keep / KEEP
    first = len(predicted) - SEARCH_HOP - lags + 1
    correlate(matcher.fit.weighted[WINDOW - SEARCH_HOP :], predicted[first:], cross)
    _score(matcher.keep, weight, energies[first + SEARCH_HOP - 1 :], (cross, power, scores))
    matcher.mic_power = matcher.keep * matcher.mic_power + weight * dot(mic, mic)
    matcher.keep, top = 1.0, peak(scores)
    if not top > PROMISING * matcher.mic_power:
        return -1
    at = first_reaching(scores, top)
    rival = max(peak(scores[: max(at - REACH, 0)]), peak(scores[min(at + REACH, lags) :]))
    return lags - 1 - at if rival < RIVAL_SHARE * top else -1


@kernel
def _accepts(matcher: RoomMatcher, least: float, urge: int) -> bool:
    fit = matcher.fit
    matcher.delay = (fit.lag - SEARCH_HOP) * matcher.factor
    enough = fit.explained > max(least, fit.explained_now + BETTER_BY * (urge != ANY_MATCH))
    return enough and 1 / LARGEST_GAIN < fit.gain < LARGEST_GAIN


@kernel
def match_room(
    matcher: RoomMatcher,
    signals: tuple[Floats, Floats, Floats2],
    urge: int,
    expected: tuple[float, float],
    latest: float,
) -> bool:
    """Take one hop of the microphone, the error and the reference as played.

    `expected` are the old delay and a search's, in samples or negative; `latest` bounds the search.
    True for a match: `delay`, and `fit.gain` times the remembered room, explain far more than the
    room filter does.
    """
    if not matcher.known:
        return False
    if matcher.stale:
        _set_template(matcher)
    fit, (mic, error, ref) = matcher.fit, signals
    _lower(matcher, MIC, mic, matcher.heard[MIC])
    _lower(matcher, ERROR, error, matcher.heard[ERROR])
    predict(matcher, ref)
    matcher.hops, matcher.keep = matcher.hops + 1, matcher.keep * KEEP
    # The window ends a hop early, so that delays down to minus a hop can be told.
    mic, error = matcher.heard[MIC][:WINDOW], matcher.heard[ERROR][:WINDOW]
    last = WINDOW - 2 * SEARCH_HOP
    explained = dot(error[last:], error[last:]) < UNEXPLAINED * dot(mic[last:], mic[last:])
    if urge == IDLE or (urge == UNEXPLAINED_SOUND and explained):
        return False
    length = len(matcher.predicted) // 2
    predicted = matcher.predicted[matcher.end :][:length]
    energies = matcher.energies[matcher.end :][:length]
    if matcher.quiet > length or matcher.hops == 1:  # the first hop finds the caches cold
        return False
    sounding = weigh_window(fit, mic, error)
    lag = _best_lag(matcher, predicted, energies, latest)
    if sounding < LEAST_HOPS or (fit.explained_now > 1 - BETTER_BY and urge < ANY_STEP):
        return False
    if lag >= 0:
        fit_near(fit, predicted, energies, lag, REACH)
        if _accepts(matcher, CERTAIN, urge) and 1 - fit.rival > UNIQUE_RATIO * (1 - fit.explained):
            return True
    # A search's peak moves a little with the colour of the sound.
    for delay, reach in ((expected[0], 1), (expected[1], SAME_PEAK)):
        lag = round(delay / matcher.factor) + SEARCH_HOP
        if delay >= 0 and matcher.hops % 2 and lag < len(matcher.cross):
            fit_near(fit, predicted, energies, lag, reach)
            stepped = not 1 / SAME_GAIN < fit.gain < SAME_GAIN
            if stepped and urge == ANY_STEP:
                fit.explained_now = 0.0
            least = STEPPED if stepped else EXPECTED
            if urge == ANY_MATCH:  # any two rooms share a direct path
                least = FOREIGN if 1 / SAME_DEVICE < fit.gain < SAME_DEVICE else CERTAIN
            if _accepts(matcher, least, urge):
                return True
    return False


@kernel
def likeness_elsewhere(matcher: RoomMatcher, delay: float, same: float) -> float:
    """The share of the unexplained sound that the room, as loud as ever, explains at its best lag.

    It is 0 if that lag is within `same` samples of `delay`, and -1 if this hop was not searched.
    Unlike a match it needs no whole window, and so says something after two or three hops.
    """
    if matcher.keep < 1:
        return -1.0
    first, removed = len(matcher.cross) - matcher.lags, matcher.scores[: matcher.lags]
    cross, power = matcher.cross[first:], matcher.power[first:]
    for j in runs(len(removed)):
        removed[j] = at_least(2 / KEEP * cross[j] - power[j], 0)
    top = peak(removed)
    at = first_reaching(removed, top)
    if abs((len(removed) - 1 - at - SEARCH_HOP) * matcher.factor - delay) < same:
        return 0.0
    before, after = removed[max(at - 1, 0)], removed[min(at + 1, len(removed) - 1)]
    between_lags = (after - before) ** 2 / (8 * (2 * top - before - after) + TINY)
    return (top + between_lags) / (matcher.mic_power + TINY)
