"""The suppressor's trained weights, read once for all cancellers."""

from functools import cache
from importlib import resources

import numpy as np

from rtaec_kernels.suppressor.network import Weights


@cache
def load_weights(denoise: bool) -> Weights:
    with (resources.files("rtaec") / "data" / "suppressor.npz").open("rb") as file:
        return Weights(dict(np.load(file)), "denoise_head" if denoise else "head")
