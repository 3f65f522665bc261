"""How a curve's particles are rated on G and r, without touching audio.

With c = (1, a), and the common gain left to the room filter, a particle explains the energy
(c′r)² / (c′Gc). Its log-likelihood is that energy, less a prior that favours a straight line.
"""

import numpy as np

from ..base.jit import kernel
from ..base.state import Doubles2
from ..base.vectors import TINY
from ..epfes.swarm import Swarm
from .curve import PIECEWISE, SEGMENTS
from .curve_fit import CurveFit

PRIOR_STIFFNESS = 120.0  # 1 / variance of a change in slope from one segment to the next
TEMPER = 0.3  # of the log-likelihood: neighbouring bins and blocks are not independent
MOST_EXPANSION = 0.15  # of slope, in the mean of both sides: room for the swarm's own spread


@kernel
def bound_expansion(swarm: Swarm, basis: int) -> None:
    """A curve that steepens on both sides is no loudspeaker's: it mimics a gate or a fade."""
    particles, half = swarm.particles, np.float32(0.5)
    for k in range(SEGMENTS if basis == PIECEWISE else 0):
        up, down = particles[k], particles[SEGMENTS + k]
        for n in range(len(up)):
            excess = max(half * (up[n] + down[n]) - np.float32(MOST_EXPANSION), np.float32(0))
            up[n] -= excess
            down[n] -= excess


@kernel
def rate_particles(swarm: Swarm, basis: int, fit: CurveFit, sums: Doubles2) -> None:
    """Fill `swarm.likelihood`, relative to the first particle so that float32 will do."""
    gram, cross, particles = fit.gram, fit.cross, swarm.particles
    along, energy, kink, row = sums[0], sums[1], sums[2], sums[3]
    for n in range(len(along)):
        along[n], energy[n], kink[n] = cross[0], gram[0, 0], 0.0
    for i in range(len(particles)):
        a = particles[i]
        for n in range(len(a)):
            row[n] = 2 * gram[0, 1 + i] + gram[1 + i, 1 + i] * a[n]
        for j in range(i):
            other, twice = particles[j], 2 * gram[1 + i, 1 + j]
            for n in range(len(a)):
                row[n] += twice * other[n]
        # A piecewise curve is expected to keep the slope of the segment before.
        inner = particles[max(i - 1, 0)]
        linked = np.float32(basis == PIECEWISE and i % SEGMENTS > 0)
        for n in range(len(a)):
            along[n] += cross[1 + i] * a[n]
            energy[n] += row[n] * a[n]
            kink[n] += (a[n] - linked * inner[n]) ** 2
    for n in range(len(along)):
        row[n] = TEMPER * (along[n] ** 2 / (abs(energy[n]) + TINY) - PRIOR_STIFFNESS * kink[n])
    for n in range(len(along)):
        swarm.likelihood[n] = row[n] - row[0]
