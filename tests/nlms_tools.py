"""Drives the per-sample engine by itself, and holds the NumPy form of its curve."""

import numpy as np
from numpy.polynomial import legendre

from rtaec import Epfes, Nlms
from rtaec.engine.nlms import build_hammerstein
from rtaec_kernels.nlms.hammerstein import cancel_sample, play_sample

RATE = 16000
DEFAULT_NLMS, DEFAULT_EPFES = Nlms(), Epfes()


def build(nlms=DEFAULT_NLMS, epfes=DEFAULT_EPFES, *, rate=RATE, channels=1, seed=0):
    return build_hammerstein(rate, channels, None, nlms, epfes, seed)


def run(engine, mic, ref, adapting=True):
    """A call from Python for each sample: the engine is compiled once for all tests."""
    rows = np.ascontiguousarray(np.reshape(ref, (len(mic), -1)), np.float32)
    errors = np.array(mic, np.float32)
    for n, row in enumerate(rows):
        play_sample(engine, row, adapting)
        errors[n] = cancel_sample(engine, errors[n], adapting)
    return errors


def paper_curve(x, a):
    return legendre.legval(x, [0, 1, 0, a[0], 0, a[1], 0, a[2]])
