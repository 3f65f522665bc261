"""The elitist particle filter based on evolutionary strategies (EPFES).

Huemmer, Hofmann, Maas and Kellermann, "Estimating parameters of nonlinear systems using the
elitist particle filter based on evolutionary strategies", 2016.

One step: the caller writes `swarm.likelihood`, then `weigh`, `select`, `estimate`, `refill` and
`diffuse`. An infinite threshold leaves no elite, which is the Gaussian particle filter.
"""

import numpy as np

from .generator import Generator, below, run_start
from .jit import kernel
from .lanes import WIDTH
from .state import Floats, Floats2, Ints, State, zeros

PARENTS = 4  # deviations mixed into a new particle: near enough to a Gaussian, at a linear cost
LOWEST_LIKELIHOOD = -1e30  # stands in for NaN and -inf, and leaves float32 room to add
LOWEST_EXPONENT = -30.0  # weights below e⁻³⁰ of the best are all alike


class Swarm(State):
    smoothing: float  # λ
    threshold: float  # the elite weigh more than this many times the mean weight
    inherit: bool  # new particles start at the elite's mean fitness, not at their first likelihood
    pooled: bool  # mean and covariance are weighted over all particles even when there is an elite
    particles: Floats2  # [dimension, count]; `refill` reorders them
    likelihood: Floats  # room for the caller's log-likelihoods
    fitness: Floats
    weights: Floats
    mean: Floats
    elite_count: int
    rated: int  # the first so many particles have a fitness to recur on
    order: Ints  # the elite's indices, ascending
    parents: Ints
    scratch: Floats
    generator: Generator

    def __init__(
        self,
        dimension: int,
        count: int,
        *,
        smoothing: float,
        threshold: float = 1.0,
        inherit: bool = False,
        pooled: bool = False,
        seed: int = 0,
    ) -> None:
        self.smoothing, self.threshold = smoothing, threshold
        self.inherit, self.pooled = inherit, pooled
        # Whole lanes may be read from any particle on, so the last row has room after it.
        self.particles = zeros(dimension * count + WIDTH)[:-WIDTH].reshape(dimension, count)
        self.likelihood, self.fitness, self.weights = zeros(count), zeros(count), zeros(count)
        self.mean = zeros(dimension)
        self.order, self.parents = zeros(count, np.int64), zeros(count + PARENTS, np.int64)
        self.scratch = zeros(count + PARENTS)
        self.generator = Generator(seed, count)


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
def weigh(swarm: Swarm, likelihood: Floats) -> None:
    """fitness = λ·fitness + (1 - λ)·N·log-likelihood, N = (1 + λ)/(1 - λ); weights = its softmax.

    For Gaussian noise the log-likelihood is -e²/(2σ²); N is the memory in steps.
    """
    f = np.float32
    fitness, weights, rated = swarm.fitness, swarm.weights, swarm.rated
    keep, memory = f(swarm.smoothing), f((1 + swarm.smoothing) / (1 - swarm.smoothing))
    for i in range(len(fitness)):
        floor = f(LOWEST_LIKELIHOOD) / memory
        now = memory * (likelihood[i] if likelihood[i] > floor else floor)
        fitness[i] = now + keep * (fitness[i] - now) if i < rated else now
    swarm.rated = len(fitness)
    best = fitness[0]
    for i in range(len(fitness)):
        best = max(best, fitness[i])
    total = f(0)
    for i in range(len(fitness)):
        weights[i] = _exp(fitness[i] - best)
        total += weights[i]
    for i in range(len(fitness)):
        weights[i] *= f(1) / total


@kernel
def select(swarm: Swarm) -> None:
    """The elite are the particles whose weight exceeds threshold / count."""
    weights, order = swarm.weights, swarm.order
    least, count = np.float32(swarm.threshold / len(weights)), 0
    for i in range(len(weights)):
        order[np.uint64(count)] = i
        count += weights[i] > least
    swarm.elite_count = count


@kernel
def estimate(swarm: Swarm) -> None:
    """mean = the weighted mean of the elite, or of all particles if there is no elite."""
    f = np.float32
    weights, share = swarm.weights, swarm.scratch
    everyone = swarm.pooled or swarm.elite_count == 0
    least, total = f(-1 if everyone else swarm.threshold / len(weights)), f(0)
    for i in range(len(weights)):
        share[i] = weights[i] if weights[i] > least else f(0)
        total += share[i]
    for d in range(len(swarm.mean)):
        row, value = swarm.particles[d], f(0)
        for i in range(len(row)):
            value += share[i] * row[i]
        swarm.mean[d] = value / total


@kernel
def _choose_parents(swarm: Swarm, count: int) -> None:
    """Evenly among the elite, or among all by weight: their deviations have that covariance."""
    parents, weights, generator = swarm.parents, swarm.weights, swarm.generator
    if swarm.elite_count > 0 and not swarm.pooled:
        for j in range(count):
            parents[j] = swarm.order[below(generator, swarm.elite_count)]
        return
    start, i, reached = (below(generator, 1 << 20) + 0.5) / (1 << 20), 0, float(weights[0])
    for j in range(count):  # systematic sampling, shuffled as it goes
        while reached * count < j + start and i < len(weights) - 1:
            i += 1
            reached += weights[i]
        other = below(generator, j + 1)
        parents[j] = parents[other]
        parents[other] = i


@kernel
def refill(swarm: Swarm) -> None:
    """Move the elite to the front and draw the rest anew: mean + Σ n·(parent - mean) / √PARENTS.

    With n standard normal this has the posterior's covariance, whatever its rank, and no matrix
    is formed or factored.
    """
    f = np.float32
    elite, order, fitness, spread = swarm.elite_count, swarm.order, swarm.fitness, swarm.scratch
    fresh, parents, generator = len(fitness) - elite, swarm.parents, swarm.generator
    _choose_parents(swarm, fresh + PARENTS - 1)
    n0, n1 = generator.pool[run_start(generator) :], generator.pool[run_start(generator) :]
    n2, n3 = generator.pool[run_start(generator) :], generator.pool[run_start(generator) :]
    for d in range(len(swarm.mean)):
        row, mean = swarm.particles[d], swarm.mean[d]
        for j in range(fresh + PARENTS - 1):
            spread[j] = (row[np.uint64(parents[j])] - mean) * f(PARENTS**-0.5)
        for q in range(elite):
            row[q] = row[np.uint64(order[q])]
        new = row[elite:]
        for j in range(fresh):
            mix = n0[j] * spread[j] + n1[j] * spread[j + 1]
            new[j] = mean + mix + n2[j] * spread[j + 2] + n3[j] * spread[j + 3]
    total = f(0)
    for q in range(elite):
        fitness[q] = fitness[order[q]]
        total += fitness[q]
    swarm.rated = elite
    if swarm.inherit and elite > 0:
        for i in range(elite, len(fitness)):
            fitness[i] = total / f(elite)
        swarm.rated = len(fitness)


@kernel
def diffuse(swarm: Swarm, deviations: Floats) -> None:
    """The time update: add Gaussian noise with one standard deviation for each dimension."""
    for d in range(len(swarm.mean)):
        row, deviation = swarm.particles[d], deviations[d]
        noise = swarm.generator.pool[run_start(swarm.generator) :]
        for i in range(len(row)):
            row[i] += deviation * noise[i]


@kernel
def scatter(swarm: Swarm, mean: Floats, deviations: Floats) -> None:
    """Start afresh, with no fitness, around `mean`, which may be `swarm.mean` itself."""
    for d in range(len(swarm.mean)):
        swarm.mean[d] = mean[d]
        row = swarm.particles[d]
        for i in range(len(row)):
            row[i] = swarm.mean[d]
    diffuse(swarm, deviations)
    swarm.rated = 0
