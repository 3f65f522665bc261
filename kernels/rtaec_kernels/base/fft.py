"""Real transforms on spectra that keep real and imaginary parts apart, as loops vectorise best.

They go through rocket-fft's complex transform, which costs no more than its real one and, unlike
its batched calls, allocates nothing: two real signals as one complex one, or one as half as many
complex samples. A pair shares its rounding errors, 140 dB below the louder of the two.

A signal shorter than the transform stands at offset `at`, with zeros around it. A spectrum may be
cut short, or padded past size / 2.
"""

import numpy as np
import rocket_fft

from .jit import disjoint_kernel, kernel
from .state import Complexes, Floats, Floats2, Ints, State, zeros
from .vectors import copy, fill

Spectrum = tuple[Floats, Floats]  # real parts, imaginary parts


class Fft(State):
    size: int
    packed: Complexes  # one longer than the transform, so that bin `size` can repeat bin 0
    parts: Floats  # the same memory, as real, imaginary, real, ...
    turns: Floats2  # cosine and sine of 2πk / size
    axes: Ints

    def __init__(self, size: int) -> None:
        self.size, self.packed, self.axes = size, zeros(size + 1, np.complex64), zeros(1, np.int64)
        self.parts = self.packed.view(np.float32)
        angles = 2 * np.pi * np.arange(size // 2 + 1) / size
        self.turns = np.array([np.cos(angles), np.sin(angles)], np.float32)


@kernel
def _transform(fft: Fft, length: int, forward: bool) -> None:
    rocket_fft.c2c(fft.packed[:length], fft.packed[:length], fft.axes, forward, 1.0, 1)
    fft.packed[length] = fft.packed[0]


@disjoint_kernel
def _untangle(z: Floats, length: int, x: Spectrum, y: Spectrum) -> None:
    """X[k] = (Z[k] + Z*[-k]) / 2 and Y[k] = (Z[k] - Z*[-k]) / 2j"""
    half, u = np.float32(0.5), np.uint64
    for k in range(min(len(x[0]), length // 2 + 1)):
        a, b, c, d = z[2 * k], z[2 * k + 1], z[u(2 * (length - k))], z[u(2 * (length - k) + 1)]
        x[0][k], x[1][k] = half * (a + c), half * (b - d)
        y[0][k], y[1][k] = half * (b + d), half * (c - a)


@disjoint_kernel
def _tangle(x: Spectrum, y: Spectrum, length: int, z: Floats) -> None:
    """Z = (X + jY) / length, over negative frequencies too."""
    scale, u, middle = np.float32(1 / length), np.uint64, length // 2
    upper = z[length:]
    for k in range(middle):
        z[2 * k], z[2 * k + 1] = scale * (x[0][k] - y[1][k]), scale * (x[1][k] + y[0][k])
    for n in range(middle):
        m = u(middle - n)
        upper[2 * n], upper[2 * n + 1] = scale * (x[0][m] + y[1][m]), scale * (y[0][m] - x[1][m])


@disjoint_kernel
def _interleave(x: Floats, y: Floats, z: Floats) -> None:
    for n in range(len(x)):
        z[2 * n], z[2 * n + 1] = x[n], y[n]


@disjoint_kernel
def _deinterleave(z: Floats, x: Floats, y: Floats) -> None:
    for n in range(len(x)):
        x[n], y[n] = z[2 * n], z[2 * n + 1]


@kernel
def forward_pair(fft: Fft, x: Floats, y: Floats, at: int, of_x: Spectrum, of_y: Spectrum) -> None:
    fill(fft.parts[: 2 * at], 0.0)
    _interleave(x, y, fft.parts[2 * at :])
    fill(fft.parts[2 * (at + len(x)) :], 0.0)
    _transform(fft, fft.size, True)
    _untangle(fft.parts, fft.size, of_x, of_y)


@kernel
def inverse_pair(fft: Fft, of_x: Spectrum, of_y: Spectrum, at: int, x: Floats, y: Floats) -> None:
    """The spectra must reach size / 2."""
    _tangle(of_x, of_y, fft.size, fft.parts)
    _transform(fft, fft.size, False)
    _deinterleave(fft.parts[2 * at :], x, y)


@disjoint_kernel
def _unfold(z: Floats, cosine: Floats, sine: Floats, x: Spectrum) -> None:
    """Untangle the even and the odd samples' spectra, and join them as a radix-2 step does."""
    half, u, length = np.float32(0.5), np.uint64, len(cosine) - 1
    for k in range(min(len(x[0]), length + 1)):
        a, b, c, d = z[2 * k], z[2 * k + 1], z[u(2 * (length - k))], z[u(2 * (length - k) + 1)]
        x[0][k] = half * (a + c + cosine[k] * (b + d) + sine[k] * (c - a))
        x[1][k] = half * (b - d + cosine[k] * (c - a) - sine[k] * (b + d))


@disjoint_kernel
def _fold(x: Spectrum, cosine: Floats, sine: Floats, z: Floats) -> None:
    length = len(cosine) - 1
    scale, u = np.float32(0.5 / length), np.uint64
    for k in range(length):
        a, b, c, d = x[0][k], x[1][k], x[0][u(length - k)], x[1][u(length - k)]
        z[2 * k] = scale * (a + c - cosine[k] * (b + d) - sine[k] * (a - c))
        z[2 * k + 1] = scale * (b - d + cosine[k] * (a - c) - sine[k] * (b + d))


@kernel
def forward(fft: Fft, x: Floats, at: int, of_x: Spectrum) -> None:
    fill(fft.parts[:at], 0.0)
    copy(x, fft.parts[at : at + len(x)])
    fill(fft.parts[at + len(x) : fft.size], 0.0)
    _transform(fft, fft.size // 2, True)
    _unfold(fft.parts, fft.turns[0], fft.turns[1], of_x)


@kernel
def inverse(fft: Fft, of_x: Spectrum, at: int, x: Floats) -> None:
    """The spectrum must reach size / 2."""
    _fold(of_x, fft.turns[0], fft.turns[1], fft.parts)
    _transform(fft, fft.size // 2, False)
    copy(fft.parts[at:], x)


@disjoint_kernel
def power(x: Spectrum, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = x[0][k] * x[0][k] + x[1][k] * x[1][k]
