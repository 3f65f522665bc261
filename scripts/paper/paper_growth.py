"""The paper's first table: mean square error on the univariate nonstationary growth model.

python scripts/paper/paper_growth.py [--steps 1000000 --runs 50]
"""

import argparse
import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.epfes.swarm import Swarm, diffuse, estimate, refill, scatter, select, weigh

COUNTS = (10, 20, 50, 100)
PAPER = {"Paper, GPF": (41.3, 31.1, 15.4, 12.7), "Paper, EPFES": (35.4, 21.2, 13.9, 12.6)}
# Name: how the swarm selects, and whether all particles count in mean and covariance.
READINGS: dict[str, dict[str, Any]] = {
    "GPF": {"threshold": math.inf, "pooled": True},
    "EPFES, threshold 1/L, statistics of the elite": {"threshold": 1.0},
    "EPFES, threshold 1/L, statistics of all": {"threshold": 1.0, "pooled": True},
    "EPFES, threshold 0.6/L, statistics of the elite": {"threshold": 0.6},
    "EPFES, threshold 0.6/L, statistics of all": {"threshold": 0.6, "pooled": True},
    "EPFES, threshold 0.01/L, statistics of the elite": {"threshold": 0.01},
    "EPFES, the fittest 75% by rank": {"elite_share": 0.75},
}


@numba.njit
def _grow(z: float, n: int) -> float:
    return 0.5 * z + 25 * z / (1 + z * z) + 8 * math.cos(1.2 * n)


@numba.njit
def _track(swarm: Swarm, noise: NDArray[np.float64]) -> float:
    """Simulate the model with `noise` (steps, 2) and return the swarm's mean square error."""
    unit, particles = np.ones(1, np.float32), swarm.particles[0]
    scatter(swarm, swarm.mean, unit)
    z = squares = 0.0
    for n in range(len(noise)):
        z = _grow(z, n) + noise[n, 0]
        observed = z * z / 20 + noise[n, 1]
        for i in range(len(particles)):
            particles[i] = _grow(particles[i], n)
        diffuse(swarm, unit)
        for i in range(len(particles)):
            swarm.likelihood[i] = -0.5 * (observed - particles[i] ** 2 / 20) ** 2
        weigh(swarm, swarm.likelihood)
        select(swarm)
        estimate(swarm)
        refill(swarm)
        squares += (z - swarm.mean[0]) ** 2
    return squares / len(noise)


def mean_square_error(reading: str, count: int, steps: int, runs: int) -> float:
    errors = [
        _track(
            Swarm(1, count, smoothing=0, seed=runs + run, **READINGS[reading]),
            np.random.default_rng(run).standard_normal((steps, 2)),
        )
        for run in range(runs)
    ]
    return float(np.mean(errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000, help="N; the paper has 1000000")
    parser.add_argument("--runs", type=int, default=10, help="K; the paper has 50")
    args = parser.parse_args()
    print("| Reading |", " | ".join(f"L = {count}" for count in COUNTS), "|")
    print("|---" * (1 + len(COUNTS)) + "|")
    for name in [*PAPER, *READINGS]:
        row = PAPER.get(name) or [mean_square_error(name, n, args.steps, args.runs) for n in COUNTS]
        print(f"| {name} |", " | ".join(f"{error:.1f}" for error in row), "|", flush=True)


if __name__ == "__main__":
    main()
