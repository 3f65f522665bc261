"""Real transforms of several rows at once: four rows cost rocket-fft less than two single calls.

Stages keep real and imaginary parts in separate arrays, which vectorise better than complex ones.
"""

from typing import Annotated

import numpy as np
import rocket_fft
from numba import types
from numpy.typing import NDArray

from .jit import disjoint_kernel, kernel
from .state import Floats, Floats2, Ints, State, zeros


class Fft(State):
    samples: Floats2
    spectra: Annotated[NDArray[np.complex64], types.complex64[:, ::1]]
    parts: Floats2  # the memory of `spectra`, as real, imaginary, real, ...
    axes: Ints

    def __init__(self, rows: int, size: int) -> None:
        self.samples = zeros((rows, size))
        self.spectra = zeros((rows, size // 2 + 1), np.complex64)
        self.parts = self.spectra.view(np.float32)
        self.axes = np.ones(1, np.int64)

    def __reduce__(self) -> tuple[type, tuple[int, ...]]:
        return Fft, self.samples.shape  # only scratch, and a copy of `parts` would be no view


@kernel
def forward(fft: Fft, rows: int) -> None:
    """`samples` to `spectra`, for the first so many rows."""
    rocket_fft.r2c(fft.samples[:rows], fft.spectra[:rows], fft.axes, True, 1.0, 1)


@kernel
def inverse(fft: Fft, rows: int) -> None:
    scale = 1.0 / fft.samples.shape[1]
    rocket_fft.c2r(fft.spectra[:rows], fft.samples[:rows], fft.axes, False, scale, 1)


@disjoint_kernel
def split(parts: Floats, re: Floats, im: Floats) -> None:
    for k in range(min(len(parts) // 2, len(re))):
        re[k], im[k] = parts[2 * k], parts[2 * k + 1]


@disjoint_kernel
def join(re: Floats, im: Floats, parts: Floats) -> None:
    for k in range(len(parts) // 2):
        parts[2 * k], parts[2 * k + 1] = re[k], im[k]


@disjoint_kernel
def power(parts: Floats, out: Floats) -> None:
    for k in range(min(len(parts) // 2, len(out))):
        out[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
