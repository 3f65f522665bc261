"""The evidence on one loudspeaker's curve, gathered once a block.

Each basis signal φ_k(x) goes through the early part of the room filter to give u_k, and u_0 is the
echo of x itself. With the microphone d, sums weighted by the inverse of the error's power give
G = Σ u·u′ and r = Σ u·d, from which the misfit of any coefficients follows without more audio.
"""

from typing import NamedTuple

import numpy as np

from ..base.fft import Fft, forward
from ..base.framing import Framing
from ..base.jit import disjoint_kernel, kernel
from ..base.pre_emphasis import Emphasis, emphasise
from ..base.state import Doubles, Doubles2, Floats, Floats2, Floats3, State, zeros
from ..base.vectors import copy, dot, fill, slide
from .curve import Curve, add_term

EARLY_PARTITIONS = 5  # 80 ms: most of any echo's energy
TOP_HZ = 6000  # a voice drives a loudspeaker's distortion below this
LOWEST_RATE = 14000  # Hz; from twice this rate on, the fit skips samples
MEMORY_S = 2.0  # of clear echo: enough syllables to have visited every segment


class RoomFilter(NamedTuple):
    """What a frequency-domain room filter shows of itself, after a hop's correction."""

    re: Floats2  # its response, [loudspeaker · partition, bin]
    im: Floats2
    echo_re: Floats
    echo_im: Floats
    error_re: Floats
    error_im: Floats
    weight: Floats  # the inverse of the error's expected power


class CurveFit(State):
    block_s: float
    fft: Fft
    stride: int
    tilts: list[Emphasis]
    ref: Floats
    plain: Floats
    terms: Floats2  # the last two blocks of each basis signal
    re: Floats3  # [age in a ring, term, bin]
    im: Floats3
    newest: int
    root: Floats
    signals: Floats2  # the echo estimate, u_1 ... u_n, the error; real parts, then imaginary
    products: Doubles2
    gram: Doubles2  # G
    cross: Doubles  # r
    heard: float  # 0 to 1: how far the last block's echo stood above its error
    residue: float  # the weighted energy of the error, over the same memory

    def __init__(self, framing: Framing, terms: int, partitions: int) -> None:
        self.block_s, bins = 2 * framing.hop_s, framing.bin_at(TOP_HZ)
        most = max(framing.samplerate // LOWEST_RATE, 1)
        self.stride = max(n for n in range(1, most + 1) if framing.hop % n == 0)
        size = framing.size // self.stride
        self.fft, self.terms = Fft(size), zeros((terms, size))
        self.tilts = [Emphasis(framing.samplerate // self.stride) for _ in range(terms)]
        self.ref, self.plain = zeros(size // 2), zeros(size // 2)
        shape = min(EARLY_PARTITIONS, partitions), terms, bins
        self.re, self.im = zeros(shape), zeros(shape)
        self.root, self.signals = zeros(bins), zeros((terms + 2, 2 * bins))
        self.products = zeros((terms + 2, terms + 2), np.float64)
        self.gram, self.cross = zeros((terms + 1,) * 2, np.float64), zeros(terms + 1, np.float64)


@kernel
def take_block(fit: CurveFit, curve: Curve, gain: float, ref: Floats) -> None:
    """Transform the basis signals of the last two hops of the reference."""
    # Tilting at the lower rate sums `stride` samples, so take the middle one of each such run.
    for n in range(len(fit.ref)):
        fit.ref[n] = ref[np.uint64(n * fit.stride + fit.stride // 2)]
    for k in range(len(fit.tilts)):
        fill(fit.plain, 0.0)
        add_term(curve.basis, k, curve.scale, gain, fit.ref, fit.plain)
        slide(fit.terms[k], fit.plain)
        emphasise(fit.tilts[k], fit.plain, fit.terms[k][len(fit.plain) :])
    fit.newest = (fit.newest + 1) % len(fit.re)
    re, im, terms = fit.re[fit.newest], fit.im[fit.newest], fit.terms
    for k in range(len(terms)):
        forward(fit.fft, terms[k], 0, (re[k], im[k]))


@disjoint_kernel
def _add_product(
    a_re: Floats, a_im: Floats, b_re: Floats, b_im: Floats, re: Floats, im: Floats
) -> None:
    for k in range(len(re)):
        re[k] += a_re[k] * b_re[k] - a_im[k] * b_im[k]
        im[k] += a_re[k] * b_im[k] + a_im[k] * b_re[k]


@kernel
def correlate(fit: CurveFit, curve: Curve, room: RoomFilter, first: int) -> None:
    """Fill `products`. The loudspeaker's partitions in `room` begin at `first`."""
    signals, bins, terms = fit.signals, len(fit.root), len(fit.tilts)
    for k in range(terms):
        u = signals[1 + k]
        fill(u, 0.0)
        for p in range(len(fit.re)):
            age = (fit.newest - p) % len(fit.re)
            w_re, w_im = room.re[first + p], room.im[first + p]
            _add_product(w_re, w_im, fit.re[age, k], fit.im[age, k], u[:bins], u[bins:])
    copy(room.echo_re, signals[0][:bins])
    copy(room.echo_im, signals[0][bins:])
    copy(room.error_re, signals[terms + 1][:bins])
    copy(room.error_im, signals[terms + 1][bins:])
    for k in range(bins):
        fit.root[k] = np.sqrt(room.weight[k])
    for row in range(terms + 2):
        re, im = signals[row][:bins], signals[row][bins:]
        for k in range(bins):
            re[k] *= fit.root[k]
            im[k] *= fit.root[k]
    linear = signals[0]
    for k in range(terms):
        u, a = signals[1 + k], curve.coefficients[k]
        for i in range(len(linear)):
            linear[i] -= a * u[i]
    products = fit.products
    for i in range(terms + 2):
        for j in range(i + 1):
            products[i, j] = products[j, i] = dot(signals[i], signals[j])


@kernel
def gather(fit: CurveFit, curve: Curve) -> None:
    """Add the block's `products` to G and r."""
    products, bins, terms = fit.products, len(fit.root), len(fit.tilts)
    error = terms + 1
    # Old evidence fades only as new arrives, so the curve outlasts pauses and double talk.
    fit.heard = heard = products[0, 0] / (products[0, 0] + bins)
    keep = 1 - heard * fit.block_s / MEMORY_S
    fit.residue = keep * fit.residue + heard * products[error, error]
    for i in range(terms + 1):
        # d = u_0 + Σ a·u + e. The spectra of u span twice the samples that the error's does.
        explained = products[i, 0]
        for k in range(terms):
            explained += curve.coefficients[k] * products[i, 1 + k]
        fit.cross[i] = keep * fit.cross[i] + 0.5 * explained + products[i, error]
        for j in range(terms + 1):
            fit.gram[i, j] = keep * fit.gram[i, j] + 0.5 * products[i, j]


@kernel
def forget(fit: CurveFit, keep: float) -> None:
    fit.residue *= keep
    for i in range(len(fit.cross)):
        fit.cross[i] *= keep
        for j in range(len(fit.cross)):
            fit.gram[i, j] *= keep
