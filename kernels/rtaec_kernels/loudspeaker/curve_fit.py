"""The evidence on one loudspeaker's curve, gathered once a block.

Each basis signal φ_k(x) goes through the early part of the room filter to give u_k, and u_0 is the
echo of x itself. With the microphone d, sums weighted by the inverse of the error's power give
G = Σ u·u′ and r = Σ u·d, from which the misfit of any coefficients follows without more audio.
"""

from typing import NamedTuple

import numpy as np

from ..base.fft import Fft, forward
from ..base.fir import filter_every
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.pre_emphasis import Emphasis, emphasise
from ..base.simd.lane_math import root
from ..base.simd.lanes import WIDTH, splat
from ..base.simd.runs import runs
from ..base.state import Doubles, Doubles2, Floats, Floats2, Floats3, State, zeros
from ..base.vectors import fill, flat, peak, slide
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
    row: Floats  # of the products
    signals: Floats2  # the echo estimate, u_1 ... u_n, the error; real parts, then imaginary
    products: Doubles2
    gram: Doubles2  # G
    cross: Doubles  # r
    heard: float  # 0 to 1: how far the last block's echo stood above its error
    residue: float  # the weighted energy of the error, over the same memory

    def __init__(self, framing: Framing, terms: int, partitions: int) -> None:
        self.block_s, bins = 2 * framing.hop_s, framing.bin_at(TOP_HZ) // WIDTH * WIDTH
        most = max(framing.samplerate // LOWEST_RATE, 1)
        self.stride = max(n for n in range(1, most + 1) if framing.hop % n == 0)
        size = framing.size // self.stride
        self.fft, self.terms = framing.fft(size), zeros((terms, size))
        self.tilts = [Emphasis(framing.samplerate // self.stride) for _ in range(terms)]
        self.ref, self.plain = zeros(size // 2), zeros(size // 2)
        shape = min(EARLY_PARTITIONS, partitions), terms, bins
        self.re, self.im = zeros(shape), zeros(shape)
        rows = (terms + 5) // 4 * 4  # products are made four at a time
        self.row, self.signals = zeros(rows), zeros((rows, 2 * bins))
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
        if peak(terms[k]) > 0:
            forward(fit.fft, terms[k], 0, (re[k], im[k]))
        else:  # the reference has stayed under this knot
            fill(re[k], 0.0)
            fill(im[k], 0.0)


@kernel
def correlate(fit: CurveFit, curve: Curve, room: RoomFilter, first: int) -> None:
    """Fill `products`. The loudspeaker's partitions in `room` begin at `first`."""
    (ages, terms, bins), signals, pitch = fit.re.shape, fit.signals, room.re.shape[1]
    w_res, w_ims, x_res, x_ims = flat(room.re), flat(room.im), flat(fit.re), flat(fit.im)
    linear, error = signals[0], signals[terms + 1]
    for k in runs(bins):
        scale, y_re, y_im = root(room.weight[k]), room.echo_re[k], room.echo_im[k]
        for term in range(terms):
            re, im, age = splat(0), splat(0), fit.newest
            for p in range(first, first + ages):
                w, x = k + p * pitch, k + (age * terms + term) * bins
                re += w_res[w] * x_res[x] - w_ims[w] * x_ims[x]
                im += w_res[w] * x_ims[x] + w_ims[w] * x_res[x]
                age = age - 1 if age else ages - 1
            u, a = signals[1 + term], curve.coefficients[term]
            u[k], u[k + bins], y_re, y_im = scale * re, scale * im, y_re - a * re, y_im - a * im
        linear[k], linear[k + bins] = scale * y_re, scale * y_im
        error[k], error[k + bins] = scale * room.error_re[k], scale * room.error_im[k]
    for i in range(terms + 2):
        filter_every(signals[i], flat(signals), 2 * bins, fit.row[: (i + 4) // 4 * 4])
        for j in range(i + 1):
            fit.products[i, j] = fit.products[j, i] = fit.row[j]


@kernel
def gather(fit: CurveFit, curve: Curve) -> None:
    """Add the block's `products` to G and r."""
    products, bins, terms = fit.products, fit.re.shape[2], len(fit.tilts)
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
