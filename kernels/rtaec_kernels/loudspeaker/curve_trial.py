"""How well a curve predicts blocks that it has not yet been fitted to.

The curve adds q to the echo, apart from what a gain would. With z the error that a straight line
would leave, it saves 2·Σ q·z - Σ q² of the error's energy.
"""

import numpy as np

from ..base.jit import kernel
from ..base.state import Doubles, Floats, State, zeros
from ..base.vectors import TINY
from .curve_fit import CurveFit

MEMORY_S = 0.5  # of clear echo: a curve that has stopped fitting shows within a few syllables


class CurveTrial(State):
    saved: float  # weighted energy
    residue: float  # the error's, over the same memory
    tried: Doubles  # q, in terms of the fit's signals
    left: Doubles  # z

    def __init__(self, terms: int) -> None:
        self.tried, self.left = zeros(terms + 1, np.float64), zeros(terms + 1, np.float64)


@kernel
def try_curve(trial: CurveTrial, fit: CurveFit, candidate: Floats, used: Floats) -> None:
    """Judge `candidate` on the block in `fit.products`, which was played with `used`."""
    products, tried, left, error = fit.products, trial.tried, trial.left, len(trial.tried)
    tried[0] = left[0] = saved = 0.0
    for k in range(len(candidate)):
        as_gain = fit.gram[0, 1 + k] / (fit.gram[0, 0] + TINY)
        tried[1 + k], left[1 + k] = candidate[k], used[k]
        tried[0] -= as_gain * candidate[k]
        left[0] -= as_gain * used[k]
    for i in range(error):
        saved += 2 * tried[i] * products[i, error]
        for j in range(error):  # halved: these spectra span twice the samples that the error's does
            saved += 0.5 * tried[i] * products[i, j] * (2 * left[j] - tried[j])
    keep = 1 - fit.heard * fit.block_s / MEMORY_S
    trial.saved = keep * trial.saved + fit.heard * saved
    trial.residue = keep * trial.residue + fit.heard * products[error, error]
