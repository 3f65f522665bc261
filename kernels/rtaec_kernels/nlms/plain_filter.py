"""The paper's room filter: y = f(x; a) with the newest curve, then h += μ·e·y / (y·y + ε)."""

import numpy as np

from ..base.jit import kernel
from ..base.simd.lanes import WIDTH, load, padded, splat, store, total
from ..base.state import Floats, Floats2, Floats3, State, zeros
from ..loudspeaker.curve import term
from .history import History


class PlainNlms(State):
    step: float  # μ
    regularization: float  # ε
    histories: list[History]
    response: Floats2  # h, [loudspeaker, tap]
    used: Floats  # 1 for each tap, 0 for the padding after them
    terms: Floats3  # s·φ_k(x / s), [loudspeaker, k, laid out as the history]
    inputs: Floats2  # y

    def __init__(
        self, histories: list[History], taps: int, step: float, regularization: float
    ) -> None:
        self.step, self.regularization, self.histories = step, regularization, histories
        self.response = zeros((len(histories), padded(taps)))
        self.inputs = zeros(self.response.shape)
        self.used = zeros(padded(taps))
        self.used[:taps] = 1
        first = histories[0]
        self.terms = zeros((len(histories), len(first.curve.coefficients), len(first.raw)))


@kernel
def expand(nlms: PlainNlms, start: int, stop: int) -> None:
    """Compute the curve's terms for that part of the histories."""
    for c in range(len(nlms.histories)):
        curve, x = nlms.histories[c].curve, nlms.histories[c].raw[start:stop]
        scale = np.float32(curve.scale)
        for k in range(len(curve.coefficients)):
            out = nlms.terms[c, k, start:]
            for i in range(len(x)):
                out[i] = scale * term(curve.basis, k, x[i] / scale)


@kernel
def plain_step(nlms: PlainNlms, at: int, mic: np.float32, adapting: bool) -> np.float32:
    """The error for the sample whose reference stands at `at` in the histories."""
    expand(nlms, at, at + 1)
    length, estimate, energy = len(nlms.used), splat(0), splat(0)
    for c in range(len(nlms.histories)):
        history, terms = nlms.histories[c], nlms.terms[c]
        a = history.curve.coefficients
        for i in range(0, length, WIDTH):
            y = load(history.raw, at + i)
            for k in range(len(a)):
                y += splat(a[k]) * load(terms, k * terms.shape[1] + at + i)
            y = y * load(nlms.used, i)
            store(nlms.inputs, c * length + i, y)
            estimate += y * load(nlms.response, c * length + i)
            energy += y * y
    error = mic - total(estimate)
    if adapting:
        gain = splat(nlms.step * error / (total(energy) + nlms.regularization))
        for i in range(0, nlms.response.size, WIDTH):
            store(nlms.response, i, load(nlms.response, i) + gain * load(nlms.inputs, i))
    return error
