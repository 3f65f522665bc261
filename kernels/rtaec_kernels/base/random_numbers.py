"""Seeded random numbers for kernels, owned by one instance and shared with nothing."""

import numpy as np

from .jit import kernel
from .state import Floats, Ints, State, zeros

# Making a Gaussian number costs more than all that a particle does with it, so runs are cut from
# a ready pool at random places. 4096 float32 leave half of a first-level cache to the particles.
MIN_POOL = 4096
POOL_PER_RUN = 8  # the pool is this many runs long at least, so that two runs seldom overlap

# Knuth's 64-bit linear congruential generator; only its upper half is used.
_MULTIPLIER = 6364136223846793005
_INCREMENT = 1442695040888963407
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64  # 2⁶⁴ over the golden ratio, as a signed word


class Generator(State):
    word: int
    size: int  # of the pool, which is stored with its start repeated after its end
    pool: Floats

    def __init__(self, seed: int, longest_run: int) -> None:
        source = np.random.default_rng(seed)
        self.word = int(source.integers(2**63))
        self.size = max(MIN_POOL, POOL_PER_RUN * longest_run)
        half = source.standard_normal(self.size // 2)
        half /= np.sqrt(np.mean(half**2))
        ring = source.permutation(np.concatenate([half, -half]))  # mean 0: a walk has no drift
        self.pool = zeros(self.size + longest_run)
        self.pool[:] = np.resize(ring, len(self.pool))


@kernel
def below(generator: Generator, limit: int) -> int:
    """A uniform whole number from 0 to limit - 1, for a limit under 2³¹."""
    word = np.uint64(np.int64(generator.word)) * np.uint64(_MULTIPLIER) + np.uint64(_INCREMENT)
    generator.word = int(np.int64(word))
    return int(np.int64(((word >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)))


@kernel
def run_start(generator: Generator) -> int:
    """Where in `generator.pool` the next run of standard normal numbers begins."""
    return below(generator, generator.size)


@kernel
def run_starts(generator: Generator, out: Ints) -> None:
    """Many `run_start`s from one step, each hashed from it so that none waits for another."""
    u = np.uint64
    below(generator, 1)
    word, size = u(np.int64(generator.word)), u(generator.size)
    for i in range(len(out)):
        mixed = word + u(i) * u(np.int64(_GOLDEN))
        mixed = (mixed ^ (mixed >> u(31))) * u(_MULTIPLIER)
        out[i] = ((mixed >> u(32)) * size) >> u(32)
