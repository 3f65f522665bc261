"""The EPFES for the limiter: particles are a compressor's settings, rated on recent excerpts.

A generation is spread over some twenty hops: one to begin, one for each excerpt's half, and one
to breed. Three more compressors are rated beside the particles: none at all, the best so far, and
the swarm's mean.
"""

import math

import numpy as np

from ..base.jit import kernel
from ..base.random_numbers import below
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, fill
from ..epfes.swarm import Swarm, diffuse, estimate, refill, select, weigh
from .compressor import SETTINGS, THRESHOLD, tune
from .excerpts import EXCERPT_STEPS, EXCERPTS, Excerpts, Rating, explained, rate
from .level_detector import WINDOWS

NONE, BEST, MEAN, FIRST_PARTICLE = range(4)
COMPRESSORS = 32  # two sets of lanes
STEPS_A_HOP = EXCERPT_STEPS // 2  # that are rated: about what the room filter costs
# The bounds of the settings: attacks of 0.5 to 128 ms, and releases of 2 ms to 1 s.
LOWEST = (0.0, 0.0, -2.0, 0.0, 0.0, 0.0)
HIGHEST = (0.0, 1.0, 6.0, 9.0, WINDOWS - 1.0, 1.0)
THRESHOLD_RANGE = 6.0  # in factors of two under the excerpts' peak: 36 dB
TEMPER = 0.1  # of the log-likelihood: neighbouring bins and blocks are not independent
ELITE_SHARE = 0.75  # by rank: the weights are so uneven that a threshold leaves too few parents
PROCESS_NOISE = 0.015  # standard deviation, as a share of each setting's range
STRANGER_ODDS = 10  # one new particle in so many is drawn from the whole range, against dead ends


class LimiterEpfes(State):
    swarm: Swarm
    rating: Rating
    excerpt: int  # that is being rated; negative between generations
    step: int
    generations: int
    best: Floats  # the settings that have explained most
    winner: int  # where those stood in the last generation's `rating`
    low: Floats
    high: Floats
    scratch: Floats

    def __init__(self, seed: int) -> None:
        self.swarm = Swarm(
            SETTINGS,
            COMPRESSORS - FIRST_PARTICLE,
            smoothing=0.0,
            elite_share=ELITE_SHARE,
            seed=seed,
        )
        self.rating, self.excerpt = Rating(COMPRESSORS, STEPS_A_HOP), -1
        self.best, self.scratch, self.low, self.high = (zeros(SETTINGS) for _ in range(4))
        self.low[:], self.high[:] = LOWEST, HIGHEST


@kernel
def _begin(search: LimiterEpfes, excerpts: Excerpts) -> None:
    swarm, bank, settings = search.swarm, search.rating.bank, search.scratch
    search.high[THRESHOLD] = top = math.log(excerpts.loudest + TINY) / math.log(2)
    search.low[THRESHOLD] = top - THRESHOLD_RANGE
    for i in range(len(swarm.weights)):
        stranger = swarm.dropped[i] > 0 and below(swarm.generator, STRANGER_ODDS) == 0
        for k in range(SETTINGS):
            low, high, value = search.low[k], search.high[k], swarm.particles[k, i]
            if stranger or search.generations == 0:
                value = low + (high - low) * np.float32(below(swarm.generator, 1025) / 1024)
            settings[k] = swarm.particles[k, i] = min(max(value, low), high)
        tune(bank, FIRST_PARTICLE + i, settings)
    tune(bank, BEST, search.best)
    tune(bank, MEAN, swarm.mean)
    for row in range(len(search.rating.totals)):
        fill(search.rating.totals[row], 0.0)
    search.excerpt = max(excerpts.count - EXCERPTS, 0)
    fill(bank.envelope, np.float64(excerpts.envelopes[search.excerpt % len(excerpts.levels)]))


@kernel
def _rate_on(search: LimiterEpfes, excerpts: Excerpts) -> None:
    """The oldest excerpt comes first, as it is the next to be recorded over."""
    rating, slot = search.rating, search.excerpt % len(excerpts.levels)
    if search.step == 0 and not excerpts.joined[slot]:
        fill(rating.bank.envelope, np.float64(excerpts.envelopes[slot]))
    rate(rating, excerpts, slot, search.step, search.step + STEPS_A_HOP)
    search.step = (search.step + STEPS_A_HOP) % EXCERPT_STEPS
    if search.step == 0:
        search.excerpt += 1
        for i in range(COMPRESSORS):
            rating.totals[0, i] += explained(rating, i) - explained(rating, NONE)
            rating.totals[1, i] += rating.along[i]
            rating.totals[2, i] += rating.energy[i]


@kernel
def _breed(search: LimiterEpfes) -> None:
    swarm, scores, winner = search.swarm, search.rating.totals[0], BEST
    for i in range(MEAN, COMPRESSORS):
        winner = i if scores[i] > scores[winner] else winner
    for i in range(len(swarm.weights)):
        swarm.likelihood[i] = TEMPER * scores[FIRST_PARTICLE + i]
    for k in range(SETTINGS):
        search.best[k] = search.rating.bank.settings[k, winner]
        search.scratch[k] = PROCESS_NOISE * (search.high[k] - search.low[k])
    weigh(swarm, swarm.likelihood)
    select(swarm)
    estimate(swarm)
    refill(swarm)
    diffuse(swarm, search.scratch)
    search.winner, search.excerpt = winner, -1
    search.generations += 1


@kernel
def search_on(search: LimiterEpfes, excerpts: Excerpts) -> bool:
    """Do one hop's share of a generation. Returns whether that ended it."""
    if search.excerpt < 0:
        _begin(search, excerpts)
    elif search.excerpt < excerpts.count:
        _rate_on(search, excerpts)
    else:
        _breed(search)
    return search.excerpt < 0


@kernel
def level_of(search: LimiterEpfes, index: int) -> float:
    """The makeup gain with which a compressor of the last generation fits the excerpts best."""
    return search.rating.totals[1, index] / (search.rating.totals[2, index] + TINY)
