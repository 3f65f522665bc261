"""Significance-aware learning of one loudspeaker's curve: the EPFES on the state [a, h_p].

Only the taps h_p around the echo's peak are particles' business. The rest of the room filter's
estimate is taken off the microphone, d_p = e + ĥ_p·f(x_p; â), and a particle is rated by how well
its own h_p·f(x_p; a) explains what remains. All signals may first pass one whitening filter.
"""

import numpy as np

from ..base import vectors
from ..base.jit import kernel, outlined_kernel
from ..base.linear_prediction import ORDER, Whitener
from ..base.simd.lanes import WIDTH, load, splat, store
from ..base.state import Doubles, Floats, Floats2, State, zeros
from ..epfes.swarm import Swarm, diffuse, estimate, rate_newcomers, refill, scatter, select, weigh
from .history import History, terms_of

PEAK_RATIO = 1.4  # the region moves only for a tap this much larger, lest two equal peaks toss it
# Samples that one step of the EPFES judges, unless the filter is plain. Their mean likelihood
# selects as well as a step on each. An even divisor of WIDTH.
POOL = 8


class DirectPath(State):
    history: History
    swarm: Swarm
    taps: int  # M_p
    noise: float  # of the time update: a standard deviation, for taps relative to the peak
    peak: int  # I
    first: int  # the region's first tap
    placed: bool  # whether the particles' taps have been set from the room filter
    # Rows as the history's samples from `first` on; columns s·φ_k(x / s) for each k, then x.
    terms: Floats2
    whitened: Floats2
    parts: Floats
    deviations: Floats  # of the process noise
    echo: float  # `direct_echo` of this sample, kept while the room filter moves on
    # For `direct_path_control`
    level: float  # the reference's peak in the last `level_s` seconds of echo
    level_s: float
    last_level: float
    played: Floats2  # f(x_p; a) of WIDTH particles, a row for each sample
    seen: Doubles  # for how many seconds each coefficient was excited lately

    def __init__(self, history: History, swarm: Swarm, taps: int, variance: float) -> None:
        self.history, self.swarm, self.taps, self.noise = history, swarm, taps, variance**0.5
        rows = history.frame + taps + ORDER
        self.terms, self.whitened = zeros((rows, WIDTH)), zeros((rows, WIDTH))
        self.seen = zeros(len(history.curve.coefficients), np.float64)
        self.played = zeros((taps + POOL, WIDTH))
        self.parts, self.deviations = zeros(WIDTH), zeros(len(swarm.mean))


@kernel
def admit(path: DirectPath, whitener: Whitener, row: int) -> None:
    """Fill one row of the terms, and whiten it if ORDER older rows follow."""
    newest = terms_of(path.history, path.history.raw[row + path.first])
    store(path.terms, row * WIDTH, newest)
    if row + ORDER < len(path.terms):
        value = splat(0)
        for j in range(ORDER, 0, -1):
            value += splat(whitener.filter[j]) * load(path.terms, (row + j) * WIDTH)
        store(path.whitened, row * WIDTH, value + newest)


@kernel
def track_peak(path: DirectPath, response: Floats) -> None:
    """Keep the region on the largest tap; when it moves, the particles take its taps afresh."""
    peak, count, swarm = path.peak, len(path.history.curve.coefficients), path.swarm
    largest = vectors.peak(response)
    if largest > PEAK_RATIO * abs(response[peak]):
        peak = vectors.first_reaching(response, largest)
    for d in range(len(swarm.mean)):
        path.deviations[d] = path.noise * (1.0 if d < count else abs(response[peak]))
    if peak != path.peak or not path.placed:
        path.peak, path.placed = peak, True
        path.first = max(0, min(peak - path.taps // 2, len(response) - path.taps))
        for k in range(count):
            swarm.mean[k] = path.history.curve.coefficients[k]
        for j in range(path.taps):
            swarm.mean[count + j] = response[path.first + j]
        scatter(swarm, swarm.mean, path.deviations)


@kernel
def direct_echo(path: DirectPath, at: int, response: Floats) -> np.float32:
    """ĥ_p·f(x_p; â): the direct path's part in the room filter's estimate."""
    a, sums = path.history.curve.coefficients, splat(0)
    for j in range(path.taps):
        sums += splat(response[path.first + j]) * load(path.whitened, (at + j) * WIDTH)
    store(path.parts, 0, sums)
    echo = path.parts[len(a)]
    for k in range(len(a)):
        echo += a[k] * path.parts[k]
    return echo


@kernel
def rate(path: DirectPath, at: int, observed: np.float32, variance: float) -> None:
    """Each particle's log-likelihood, -(d_p - h_p·f(x_p; a))² / (2σ²)."""
    particles, signals = path.swarm.particles, path.whitened[at:]
    count, stride = len(particles) - path.taps, particles.shape[1]
    for i in range(0, stride, WIDTH):
        miss = splat(observed)
        for k in range(0, count + 1, 4):  # four sums at once hide the latency of each
            s0 = s1 = s2 = s3 = splat(0)
            for j in range(path.taps):
                h, row = load(particles, (count + j) * stride + i), signals[j]
                s0, s1 = s0 + h * splat(row[k]), s1 + h * splat(row[k + 1])
                s2, s3 = s2 + h * splat(row[k + 2]), s3 + h * splat(row[k + 3])
            for column, filtered in enumerate((s0, s1, s2, s3), k):
                a = load(particles, column * stride + i) if column < count else splat(1)
                miss = miss - a * filtered  # the columns after x are zeros
        store(path.swarm.likelihood, i, miss * miss * splat(-0.5 / variance))


@kernel
def rate_pool(path: DirectPath, at: int, errors: Floats, response: Floats, variance: float) -> None:
    """The mean of `rate` over the POOL samples from `at` on, given their whitened errors e."""
    particles, played, taps, observed = path.swarm.particles, path.played, path.taps, path.parts
    count, stride = len(particles) - taps, particles.shape[1]
    heard = load(errors, at)
    for j in range(path.first, path.first + taps):
        heard += splat(response[np.uint64(j)]) * load(path.history.whitened, at + j)
    store(observed, 0, heard)
    for i in range(0, stride, WIDTH):
        for n in range(0, taps + POOL - 1, 2):
            one, other = path.whitened[at + n], path.whitened[at + n + 1]
            s0, s1 = splat(one[count]), splat(other[count])
            for k in range(count):
                a = load(particles, k * stride + i)
                s0, s1 = s0 + a * splat(one[k]), s1 + a * splat(other[k])
            store(played, n * WIDTH, s0)
            store(played, (n + 1) * WIDTH, s1)
        squares = splat(0)
        for n in range(0, POOL, 2):
            s0, s1 = splat(observed[n]), splat(observed[n + 1])
            for j in range(taps):
                h, row = load(particles, (count + j) * stride + i), (n + j) * WIDTH
                s0, s1 = s0 - h * load(played, row), s1 - h * load(played, row + WIDTH)
            squares += s0 * s0 + s1 * s1
        store(path.swarm.likelihood, i, squares * splat(-0.5 / (POOL * variance)))


@outlined_kernel
def evolve(swarm: Swarm) -> None:
    """Once the particles are rated: keep the elite, and draw the rest anew around their mean."""
    weigh(swarm, swarm.likelihood)
    select(swarm)
    estimate(swarm)
    refill(swarm)


@kernel
def learn(path: DirectPath, at: int, observed: np.float32, variance: float) -> None:
    """The paper's step of the EPFES; its estimate is then in `path.swarm.mean`."""
    swarm = path.swarm
    rate(path, at, observed, variance)
    evolve(swarm)
    if swarm.elite_count > 0:
        rate(path, at, observed, variance)
        rate_newcomers(swarm, swarm.likelihood)
    diffuse(swarm, path.deviations)


@kernel
def learn_pool(
    path: DirectPath, at: int, errors: Floats, response: Floats, variance: float
) -> None:
    """One step on the POOL samples from `at` on."""
    rate_pool(path, at, errors, response, variance)
    evolve(path.swarm)
    diffuse(path.swarm, path.deviations)
