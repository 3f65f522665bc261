"""An overloaded microphone: when its curve is searched for, tried and used.

Each loud hop of echo first tries the curve, which has not been fitted to it, against a straight
line. Both may take any gain, so a limiter or a change of volume is no evidence of overload.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import exp2, log2
from ..base.simd.lanes import WIDTH, load, splat, store, where_above
from ..base.state import Floats, State, zeros
from ..base.vectors import dot, peak
from .droop import ESTIMATED, HEARD, Droop, assume_droop, learn_droop, level
from .overload_curve import OverloadCurve, bend
from .overload_epfes import GAIN, SOFTNESS, OverloadEpfes, begin_search, breed, resume_search
from .overload_fit import OverloadFit, clarity, droop, forget, gather, misfit

LOUD_SHARE = 0.4  # of the peak: a quieter hop says nothing of the top
LEAST_CLARITY = 0.02  # the echo is 2 dB over the rest
BENT_DROOP = 0.97  # of gain at the top, from which the search wakes
TRIAL_MEMORY_S = 0.5  # of loud, clear echo
ENGAGE_WORTH = 0.1  # of a straight line's misfit must be saved; under 0 the curve is released
LEAST_TRIAL_S = 0.05  # of loud, clear echo, before a verdict
# In a dry room a loudspeaker that clips looks much the same, but for a rough top. So a curve with
# a rougher one than this waits for that much loud echo, in which the loudspeaker's model may win.
PLAIN_ROUGHNESS = 0.02
PATIENCE_S = 1.0
PROMISING_WORTH = 0.03  # of the misfit: more than a curve saves by chance
BARREN_S = 1.5  # of loud echo without that, after which only a new peak is looked at,
DOZING_HOPS = 4  # and one hop in so many
FOLLOW = 0.2  # of the way a generation: averages the swarm's own jitter
ROUGHNESS_RANGE = (0.005, 0.1)  # from the model's own error to a converter's droop
TOP_SHARE = 0.9  # of the knee, from which a sample is on the top
LARGEST_MISS = 0.2  # of the knee: more is a talker


class Overload(State):
    hop_s: float
    learning: bool
    fit: OverloadFit
    search: OverloadEpfes
    searching: bool
    resting: bool  # in this hop of the search
    barren_s: float  # of loud echo since a curve last showed promise
    hops: int
    droop: Droop
    mic: Floats  # one hop of the microphone and the estimate, ahead of the converter's high-pass
    echo: Floats
    bent: Floats  # one hop of the echo estimate, through the swarm's curve
    saved: float  # by the curve in recent trials, as a weighted share of the microphone's energy
    left: float  # by the line
    tried_s: float
    heard_s: float  # the same, however clear
    misses: float  # Σ |microphone - curve| on recent tops, in knees
    on_top: float  # samples in that sum
    engaged: bool
    curve: OverloadCurve
    profiled: OverloadCurve  # a profile's; its knees are zero if there is none
    profiled_corner: float  # and its droop

    def __init__(self, framing: Framing, learning: bool, seed: int) -> None:
        self.hop_s, self.learning, self.curve = framing.hop_s, learning, OverloadCurve()
        self.fit, self.search = OverloadFit(framing), OverloadEpfes(seed)
        self.droop, self.profiled = Droop(framing), OverloadCurve()
        self.mic, self.echo, self.bent = (zeros(framing.hop) for _ in range(3))


@kernel
def release(overload: Overload) -> None:
    """The curve is not this microphone's, or no longer: start over."""
    overload.engaged = overload.searching = False
    overload.saved = overload.left = overload.tried_s = overload.misses = overload.on_top = 0.0
    overload.heard_s = overload.barren_s = 0.0
    assume_droop(overload.droop, 0.0)
    forget(overload.fit, 0.0)


@kernel
def adopt_profiled(overload: Overload) -> None:
    """The profile's room has been recognised: use its curve until the trials say otherwise."""
    given, curve = overload.profiled, overload.curve
    if given.knees[0] > 0:
        release(overload)
        for side in range(2):
            curve.knees[side] = given.knees[side]
            curve.reach[side] = overload.fit.peaks[side] = given.reach[side]
        curve.sharpness, curve.roughness = given.sharpness, given.roughness
        assume_droop(overload.droop, overload.profiled_corner)
        resume_search(overload.search, curve)
        overload.engaged = overload.searching = True


@kernel
def _bend_estimate(overload: Overload, echo: Floats) -> None:
    mean, zero = overload.search.swarm.mean, splat(0)
    softness, sharpness = splat(mean[SOFTNESS]), splat(1 / mean[SOFTNESS])
    above, below = splat(mean[0] - mean[GAIN]), splat(mean[1] - mean[GAIN])
    high, low = splat(2.0 ** mean[0]), splat(-(2.0 ** mean[1]))
    for n in range(0, len(echo), WIDTH):
        y = load(echo, n)
        over = log2(where_above(y, zero, y, zero - y)) - where_above(y, zero, above, below)
        height = exp2(bend(over, sharpness, softness))
        store(overload.bent, n, height * where_above(y, zero, high, low))


@kernel
def _measure_top(overload: Overload, mic: Floats, weight: float, keep: float) -> None:
    """Where the curve is all but flat, an error in the estimate hardly shows."""
    f, mean, bent = np.float32, overload.search.swarm.mean, overload.bent
    up, down, misses, count = f(2.0 ** -mean[0]), f(-(2.0 ** -mean[1])), f(0), f(0)
    sag = height = before = f(0)
    was_on_top = False
    for n in range(len(mic)):
        scale = down if bent[n] < 0 else up
        on_top, miss = bent[n] * scale > f(TOP_SHARE), (mic[n] - bent[n]) * scale
        misses += on_top * min(abs(miss), f(LARGEST_MISS))
        count += on_top
        on_top &= abs(miss) < f(LARGEST_MISS)
        if on_top and was_on_top and bent[n] * bent[n - 1] > 0:
            sag, height = sag + before - miss, height + 1
        was_on_top, before = on_top, miss
    if overload.engaged:
        learn_droop(overload.droop, weight * np.float64(sag), weight * np.float64(height))
    overload.misses = keep * overload.misses + weight * np.float64(misses)
    overload.on_top = keep * overload.on_top + weight * np.float64(count)


@kernel
def _try_curve(overload: Overload, mic: Floats, echo: Floats, straight: float) -> float:
    """Count one hop's trial, in which a line has left `straight`. Returns the hop's clarity."""
    _bend_estimate(overload, echo)
    heard, curved = dot(mic, mic), misfit(mic, overload.bent)
    weight = clarity(heard, min(straight, curved))
    keep = 1 - weight * overload.hop_s / TRIAL_MEMORY_S
    overload.saved = keep * overload.saved + weight * (straight - curved)
    overload.left = keep * overload.left + weight * straight
    overload.saved = max(
        overload.saved, -ENGAGE_WORTH * overload.left
    )  # an early guess is forgiven
    overload.heard_s += overload.hop_s * (weight >= LEAST_CLARITY)
    overload.tried_s += weight * overload.hop_s
    _measure_top(overload, mic, weight, keep)
    return weight


@kernel
def _follow_swarm(overload: Overload) -> None:
    curve, mean, was_engaged = overload.curve, overload.search.swarm.mean, overload.engaged
    roughness = overload.misses / (overload.on_top + 1)
    if was_engaged:
        overload.engaged = overload.saved > 0
        if not overload.engaged:
            assume_droop(overload.droop, 0.0)
    elif roughness < PLAIN_ROUGHNESS or overload.heard_s > PATIENCE_S:
        overload.engaged = overload.saved > ENGAGE_WORTH * overload.left
    step = FOLLOW if was_engaged else 1.0
    for side in range(2):
        curve.knees[side] += step * (2.0 ** mean[side] - curve.knees[side])
        curve.reach[side] = overload.fit.peaks[side]
    curve.sharpness = 1 / ((1 - step) / curve.sharpness + step * mean[SOFTNESS])
    curve.roughness = min(max(roughness, ROUGHNESS_RANGE[0]), ROUGHNESS_RANGE[1])


@kernel
def learn_overload(overload: Overload, mic: Floats, echo: Floats) -> None:
    """Take one hop of the microphone as it was heard, and of the estimate of its unbent echo."""
    fit = overload.fit
    if overload.engaged:
        level(overload.droop, ESTIMATED, echo, overload.echo)
        level(overload.droop, HEARD, mic, overload.mic)
        mic, echo = overload.mic, overload.echo
    overload.hops += 1
    dozing = overload.barren_s > BARREN_S and overload.hops % DOZING_HOPS > 0
    if peak(mic) < (1.0 if dozing else LOUD_SHARE) * min(fit.peaks[0], fit.peaks[1]):
        return
    straight = misfit(mic, echo)
    if overload.searching:
        weight = _try_curve(overload, mic, echo, straight)
    else:
        weight = clarity(dot(mic, mic), straight)
    if weight < LEAST_CLARITY:
        return
    gather(fit, mic, echo, weight)
    promising = overload.engaged or overload.saved > PROMISING_WORTH * overload.left
    overload.barren_s = 0.0 if promising else overload.barren_s + overload.hop_s
    if not (overload.engaged or droop(fit) < BENT_DROOP):
        return
    if not overload.searching:
        begin_search(overload.search, fit)
        overload.searching, overload.barren_s = True, 0.0
    # A curve that has not paid so far is mostly a loudspeaker's: it gets every other hop.
    overload.resting = overload.saved < 0 and not overload.resting
    if not overload.resting:
        breed(overload.search, fit)
    if overload.tried_s > LEAST_TRIAL_S:
        _follow_swarm(overload)
