"""The elitist particle filter based on evolutionary strategies (EPFES).

Huemmer, Hofmann, Maas and Kellermann, "Estimating parameters of nonlinear systems using the
elitist particle filter based on evolutionary strategies", 2016.

One step: the caller writes `swarm.likelihood`, then `weigh`, `select`, `estimate`, `refill` and
`diffuse`. An infinite threshold leaves no elite, which is the Gaussian particle filter.
"""

from typing import Any

import numpy as np

from ..base.jit import kernel
from ..base.random_numbers import Generator, below, run_start, run_starts
from ..base.simd.lanes import WIDTH, load, padded, splat, store, total
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import as_tuple

PARENTS = 8  # deviations mixed into a new particle: near enough to a Gaussian, at a linear cost
LOWEST_FITNESS = -1e30  # stands in for NaN and -inf, and leaves float32 room to add
LOWEST_EXPONENT = -30.0  # weights below e⁻³⁰ of the best are all alike


class Swarm(State):
    smoothing: float  # λ
    threshold: float  # the elite weigh more than this many times the mean weight
    elite_share: float  # if over 0, they are this share of the particles instead, by rank
    inherit: bool  # new particles start at the elite's mean fitness, not at their first likelihood
    pooled: bool  # mean and covariance are weighted over all particles even when there is an elite
    particles: Floats2  # [dimension, count]
    likelihood: Floats  # room for the caller's log-likelihoods
    fitness: Floats
    weights: Floats
    mean: Floats
    elite_count: int
    elite: Ints  # their indices
    rated: Floats  # 1 for a particle with a fitness to recur on, 0 for a new one
    dropped: Floats  # 1 for a particle outside the elite, else 0; this and the rest are padded
    used: Floats  # 1 for each particle
    shares: Floats
    previous: Floats2
    parents: Ints
    starts: Ints
    generator: Generator

    def __init__(
        self,
        dimension: int,
        count: int,
        *,
        smoothing: float,
        threshold: float = 1.0,
        elite_share: float = 0.0,
        inherit: bool = False,
        pooled: bool = False,
        seed: int = 0,
    ) -> None:
        self.smoothing, self.threshold, self.elite_share = smoothing, threshold, elite_share
        self.inherit, self.pooled = inherit, pooled
        self.particles, self.previous = _roomy(dimension, count), _roomy(dimension, count)
        self.likelihood, self.mean = _roomy(1, count)[0], zeros(dimension)
        self.fitness, self.weights, self.rated = zeros(count), zeros(count), zeros(count)
        lanes = padded(count)
        self.dropped, self.used, self.shares = zeros(lanes), zeros(lanes), zeros(lanes)
        self.used[:count] = 1
        self.elite, self.starts = zeros(count, np.int64), zeros(dimension, np.int64)
        self.parents = zeros(lanes // WIDTH * PARENTS, np.int64)
        self.generator = Generator(seed, lanes)


def _roomy(rows: int, columns: int) -> Floats2:
    """Zeros with room after the last row, so that whole lanes can start at any element."""
    return zeros(rows * columns + WIDTH)[:-WIDTH].reshape(rows, columns)


@kernel
def _exp(x: np.float32) -> np.float32:
    """eˣ for x ≤ 0, as (e^(x/64))⁶⁴ from a series: unlike the library's, it vectorises."""
    f = np.float32
    u = max(x, f(LOWEST_EXPONENT)) * f(1 / 64)
    y = f(1) + u * (f(1) + u * (f(1 / 2) + u * (f(1 / 6) + u * (f(1 / 24) + u * f(1 / 120)))))
    for _ in range(6):
        y *= y
    return y


@kernel
def _fitness_of(likelihood: np.float32, smoothing: float) -> np.float32:
    scaled = np.float32((1 + smoothing) / (1 - smoothing)) * likelihood
    return scaled if scaled > np.float32(LOWEST_FITNESS) else np.float32(LOWEST_FITNESS)


@kernel
def weigh(swarm: Swarm, likelihood: Floats) -> None:
    """fitness = λ·fitness + (1 - λ)·N·log-likelihood, N = (1 + λ)/(1 - λ); weights = its softmax.

    For Gaussian noise the log-likelihood is -e²/(2σ²); N is the memory in steps.
    """
    f = np.float32
    fitness, weights, rated = swarm.fitness, swarm.weights, swarm.rated
    smoothing, keep = swarm.smoothing, f(swarm.smoothing)
    for i in range(len(fitness)):
        now = _fitness_of(likelihood[i], smoothing)
        fitness[i] = keep * rated[i] * fitness[i] + (f(1) - keep * rated[i]) * now
        rated[i] = 1
    best = fitness[0]
    for i in range(len(fitness)):
        best = max(best, fitness[i])
    mass = f(0)
    for i in range(len(fitness)):
        weights[i] = _exp(fitness[i] - best)
        mass += weights[i]
    for i in range(len(fitness)):
        weights[i] *= f(1) / mass


@kernel
def _select_by_rank(swarm: Swarm) -> None:
    """By fitness, as the weights of all poor particles are alike. Equals stay or go together."""
    fitness, count = swarm.fitness, 0
    for i in range(len(fitness)):
        better = np.float32(0)
        for j in range(len(fitness)):
            better += np.float32(fitness[j] > fitness[i])
        swarm.dropped[i] = dropped = better >= swarm.elite_share * len(fitness)
        swarm.elite[np.uint64(count)] = i
        count += not dropped
    swarm.elite_count = count


@kernel
def select(swarm: Swarm) -> None:
    """The elite are the particles whose weight exceeds threshold / count, or else the fittest."""
    if swarm.elite_share > 0:
        _select_by_rank(swarm)
        return
    weights, elite = swarm.weights, swarm.elite
    least, count = np.float32(swarm.threshold / len(weights)), 0
    for i in range(len(weights)):
        elite[np.uint64(count)] = i
        count += weights[i] > least
    for i in range(len(weights)):
        swarm.dropped[i] = weights[i] <= least
    swarm.elite_count = count


@kernel
def estimate(swarm: Swarm) -> None:
    """mean = the weighted mean of the elite, or of all particles if there is no elite."""
    f = np.float32
    shares, count, mass = swarm.shares, len(swarm.weights), f(0)
    excluded = f(swarm.elite_count > 0 and not swarm.pooled)
    for i in range(count):
        shares[i] = swarm.weights[i] * (f(1) - excluded * swarm.dropped[i])
        mass += shares[i]
    for d in range(len(swarm.mean)):
        sums = splat(0)
        for i in range(0, count, WIDTH):
            sums += load(shares, i) * load(swarm.particles, d * count + i)
        swarm.mean[d] = total(sums) / mass


@kernel
def _choose_by_weight(swarm: Swarm) -> None:
    """Systematic sampling of the parents, dealt out in turn to the groups of lanes."""
    weights, count, groups = swarm.weights, len(swarm.parents), len(swarm.parents) // PARENTS
    start, i, reached = (below(swarm.generator, 1 << 20) + 0.5) / (1 << 20), 0, float(weights[0])
    turn = below(swarm.generator, groups)  # the last group may be short: it must get no fixed share
    for k in range(PARENTS):
        for group in range(groups):
            while reached * count < k * groups + group + start and i < len(weights) - 1:
                i += 1
                reached += weights[i]
            swarm.parents[(group + turn) % groups * PARENTS + k] = i


@kernel
def _four_gaussians(generator: Generator, mask: Any) -> tuple[Any, Any, Any, Any]:
    pool, scale = generator.pool, mask * splat(PARENTS**-0.5)
    a, b = load(pool, run_start(generator)), load(pool, run_start(generator))
    c, d = load(pool, run_start(generator)), load(pool, run_start(generator))
    return a * scale, b * scale, c * scale, d * scale


@kernel
def refill(swarm: Swarm) -> None:
    """Draw each particle outside the elite anew: mean + Σ n·(parent - mean) / √PARENTS.

    The n are standard normal, and the parents are picked evenly among the elite, or else among all
    by weight. That has the posterior's covariance, whatever its rank, with no matrix to form or
    factor. WIDTH neighbours share their parents.
    """
    particles, parents, generator = swarm.particles, swarm.parents, swarm.generator
    count, source = len(swarm.weights), particles
    if swarm.elite_count > 0 and not swarm.pooled:
        for j in range(len(parents)):
            parents[j] = swarm.elite[below(generator, swarm.elite_count)]
    else:
        _choose_by_weight(swarm)
        source = swarm.previous  # these parents may themselves be replaced
        for i in range(0, particles.size, WIDTH):
            store(source, i, load(particles, i))
    for i in range(0, count, WIDTH):
        dropped = load(swarm.dropped, i)
        # Tuples stay in registers; arrays would be read again for each dimension.
        n = _four_gaussians(generator, dropped) + _four_gaussians(generator, dropped)
        own = as_tuple(parents[i // WIDTH * PARENTS :], PARENTS)
        kept, of_mean = splat(1) - dropped, dropped
        for k in range(PARENTS):
            of_mean = of_mean - n[k]
        for d in range(len(swarm.mean) - 1, -1, -1):  # upwards, a row waits for the last's spill
            value = kept * load(particles, d * count + i) + of_mean * splat(swarm.mean[d])
            for k in range(PARENTS):
                value += n[k] * splat(source[d, np.uint64(own[k])])
            store(particles, d * count + i, value)
    _pass_on_fitness(swarm)


@kernel
def _pass_on_fitness(swarm: Swarm) -> None:
    f = np.float32
    fitness, dropped, usual = swarm.fitness, swarm.dropped, f(0)
    inherit = swarm.inherit and swarm.elite_count > 0
    for i in range(len(fitness)):
        usual += (f(1) - dropped[i]) * fitness[i] / f(max(swarm.elite_count, 1))
    for i in range(len(fitness)):
        fitness[i] = usual if dropped[i] else fitness[i]
        swarm.rated[i] = f(1) if inherit else f(1) - dropped[i]


@kernel
def rate_newcomers(swarm: Swarm, likelihood: Floats) -> None:
    """Optional after `refill`: start the new particles' fitness from the observation just used.

    That is the paper's rule. It costs a second likelihood; without it they start from the next.
    """
    fitness, dropped, smoothing = swarm.fitness, swarm.dropped, swarm.smoothing
    for i in range(len(fitness)):
        now = _fitness_of(likelihood[i], smoothing)
        fitness[i], swarm.rated[i] = now if dropped[i] else fitness[i], 1


@kernel
def diffuse(swarm: Swarm, deviations: Floats) -> None:
    """The time update: add Gaussian noise with one standard deviation for each dimension."""
    particles, starts, count = swarm.particles, swarm.starts, len(swarm.weights)
    run_starts(swarm.generator, starts)
    for i in range(0, count, WIDTH):
        used = load(swarm.used, i)
        for d in range(len(starts)):
            noise = used * splat(deviations[d]) * load(swarm.generator.pool, starts[d] + i)
            store(particles, d * count + i, load(particles, d * count + i) + noise)


@kernel
def scatter(swarm: Swarm, mean: Floats, deviations: Floats) -> None:
    """Start afresh, with no fitness, around `mean`, which may be `swarm.mean` itself."""
    for d in range(len(swarm.mean)):
        swarm.mean[d] = mean[d]
        row = swarm.particles[d]
        for i in range(len(row)):
            row[i] = swarm.mean[d]
    diffuse(swarm, deviations)
    for i in range(len(swarm.rated)):
        swarm.rated[i] = swarm.fitness[i] = 0
