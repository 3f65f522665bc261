"""One partitioned-block frequency-domain Kalman filter.

Enzner and Vary's diagonal form, in the partitions of Kuech, Mabande and Enzner. For partition p,
bin by bin, with reference X, response W, its uncertainty U and error E:

    Y = Σ W·X        R = Σ U·|X|²        K = U / (R + ψ)
    W += K·X*·E      U = (1 - c·K·|X|²)·U + Q

ψ is the power of whatever is not echo, so a talker shrinks the step with no switch.
"""

import math
from typing import Any

import numpy as np

from ..base.fft import Spectrum
from ..base.framing import Framing
from ..base.jit import kernel, outlined_kernel, plain
from ..base.lanes import WIDTH, load, splat, store, where_above
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import TINY, copy, fill
from .reference_spectra import ReferenceSpectra

CERTAINTY = 0.4  # c: in theory 1/2, as the error fills half a transform; its windows overlap
NOISE_MEMORY_S = 0.06  # for ψ: follows a talker syllable by syllable
WARINESS = 2.0  # times a hop's own |E|² is the least R + ψ while `wary`, as for heavy-tailed noise
LEAKAGE = 0.08  # of a bin's R counts in each neighbour, into which its error leaks
EXCESS_RATIO = 3.0  # of power; a talker can cancel some echo in a bin by chance, but not for long
EAGER_SHARE = 0.4  # of the partitions learn in every hop; were all to, 0.1 dB more would go
# Air and walls swallow the treble, so the tail is shorter there.
TREBLE_HZ = 8000.0
TREBLE_SHARE = 1 / 3  # of the partitions,
TREBLE_PARTITIONS = 5  # and at least 80 ms
TOP_HZ = 16000.0  # above it, where a voice has next to nothing, about half of that


class Kalman(State):
    hop_s: float
    each: int  # partitions of a loudspeaker
    used: int  # those in the present tail; W is zero in the others
    edges: Ints  # the first WIDTH bins above TREBLE_HZ, and above TOP_HZ
    depths: Ints  # how many of them each WIDTH bins have
    wary: bool  # U is still large, so a talker must shrink the step from the first hop on
    thrifty: bool  # the late partitions learn by turns
    odd: bool
    re: Floats2  # W: [loudspeaker · partition, bin]
    im: Floats2
    uncertainty: Floats2  # U
    echo_re: Floats  # Y
    echo_im: Floats
    misadjustment: Floats  # R
    error_re: Floats  # E
    error_im: Floats
    noise: Floats  # ψ
    weight: Floats  # 1 / (R + ψ)
    excess: Floats  # by how much the estimate has been louder than it can be
    kept: Floats  # the share of W that survives this hop

    def __init__(self, framing: Framing, speakers: int, each: int, used: int = 0) -> None:
        """It starts with `used` of its partitions, or else with all."""
        self.hop_s, partitions = framing.hop_s, speakers * each
        edges = framing.bin_at(TREBLE_HZ), framing.bin_at(TOP_HZ)
        self.each, self.edges = each, np.array(edges, np.int64) // WIDTH + 1
        self.used, lanes = used or each, range(framing.bins // WIDTH)
        self.depths = np.array([plain(_depth)(self, self.used, i) for i in lanes], np.int64)
        self.re, self.im, self.uncertainty = (zeros((partitions, framing.bins)) for _ in range(3))
        self.echo_re, self.echo_im, self.misadjustment = (zeros(framing.bins) for _ in range(3))
        self.error_re, self.error_im = zeros(framing.bins), zeros(framing.bins)
        self.noise, self.weight, self.excess, self.kept = (zeros(framing.bins) for _ in range(4))


@kernel
def _depth(kalman: Kalman, used: int, lanes: int) -> int:
    shorter = min(max(math.ceil(TREBLE_SHARE * used), TREBLE_PARTITIONS), used)
    treble = shorter if lanes < kalman.edges[1] else min(shorter // 2 + 1, used)
    return used if lanes < kalman.edges[0] else treble


@kernel
def add_partition(sums: Any, kalman: Kalman, at: int, x_re: Any, x_im: Any, power: Any) -> Any:
    w_re, w_im, u = load(kalman.re, at), load(kalman.im, at), load(kalman.uncertainty, at)
    y_re, y_im = sums[0] + w_re * x_re - w_im * x_im, sums[1] + w_re * x_im + w_im * x_re
    return y_re, y_im, sums[2] + u * power


@kernel
def _put(kalman: Kalman, k: int, sums: Any) -> None:
    store(kalman.echo_re, k, sums[0])
    store(kalman.echo_im, k, sums[1])
    store(kalman.misadjustment, k, sums[2])


@kernel
def predict(one: Kalman, other: Kalman, history: ReferenceSpectra) -> None:
    """Compute Y and R of two filters, in one pass over the reference."""
    bins, rows = one.re.shape[1], history.rows
    for k in range(0, bins, WIDTH):
        sums = more = splat(0), splat(0), splat(0)
        depth = one.depths[k // WIDTH]
        for first in range(0, len(rows), one.each):
            for p in range(first, first + depth):
                at = rows[np.uint64(p)] * bins + k
                re, im = load(history.re, at), load(history.im, at)
                power = re * re + im * im
                sums = add_partition(sums, one, p * bins + k, re, im, power)
                more = add_partition(more, other, p * bins + k, re, im, power)
        _put(one, k, sums)
        _put(other, k, more)


@kernel
def _weigh_error(kalman: Kalman) -> None:
    f = np.float32
    re, im, noise, weight = kalman.error_re, kalman.error_im, kalman.noise, kalman.weight
    rate, misadjustment = f(kalman.hop_s / NOISE_MEMORY_S), kalman.misadjustment
    wariness = f(WARINESS * kalman.wary)
    for k in range(len(noise)):
        now = re[k] * re[k] + im[k] * im[k]
        noise[k] += rate * (now - noise[k])
        weight[k] = max(misadjustment[k] + noise[k], wariness * now) + f(TINY)
    inner, below, above = weight[1:-1], misadjustment[:-2], misadjustment[2:]
    for k in range(len(inner)):
        inner[k] += f(LEAKAGE) * (below[k] + above[k])
    for k in range(len(weight)):
        weight[k] = f(1) / weight[k]


@kernel
def restrain(kalman: Kalman, mic: Spectrum, most: float) -> None:
    """Shrink W in bins whose estimate is far louder than the microphone, as no echo can be.

    Call it every other hop.
    """
    f, excess, (mic_re, mic_im) = np.float32, kalman.excess, mic
    rate, ratio, shrink = f(2 * kalman.hop_s / NOISE_MEMORY_S), f(EXCESS_RATIO), f(most)
    for k in range(len(excess)):
        re, im = mic_re[k] - kalman.error_re[k], mic_im[k] - kalman.error_im[k]
        echo, most_heard = (
            re * re + im * im,
            ratio * (mic_re[k] * mic_re[k] + mic_im[k] * mic_im[k]),
        )
        excess[k] += rate * ((echo - most_heard) / (echo + most_heard + f(TINY)) - excess[k])
        kalman.kept[k] = f(1) - shrink * max(excess[k], f(0))


@kernel
def is_used(kalman: Kalman, p: int) -> bool:
    return p % kalman.each < kalman.used


@kernel
def clear(kalman: Kalman) -> None:
    for p in range(len(kalman.re)):
        if is_used(kalman, p):
            fill(kalman.re[p], 0.0)
            fill(kalman.im[p], 0.0)
            fill(kalman.uncertainty[p], 0.0)


@kernel
def _correct_lanes(
    kalman: Kalman, history: ReferenceSpectra, k: int, turn: tuple[int, int, int], q: Any
) -> None:
    """The bins from `k` on, of the partitions in `range(*turn)`, for as many hops as its step."""
    (start, stop, step), (wander, decay, extra, ceiling), bins = turn, q, kalman.re.shape[1]
    w_re, w_im, uncertainty, rows = kalman.re, kalman.im, kalman.uncertainty, history.rows
    x_res, x_ims, hops, one = history.re, history.im, splat(step), splat(1)
    weight = hops * load(kalman.weight, k)
    e_re, e_im = weight * load(kalman.error_re, k), weight * load(kalman.error_im, k)
    kept, certainty = one - hops * (one - load(kalman.kept, k)), splat(CERTAINTY) * weight
    growth, added, most = hops * splat(wander), hops * load(extra, k), load(ceiling, k)
    for p in range(start, stop, step):
        at, row = p * bins + k, rows[np.uint64(p)] * bins + k
        x_re, x_im, u = load(x_res, row), load(x_ims, row), load(uncertainty, at)
        re = load(w_re, at) + u * (x_re * e_re + x_im * e_im)
        im = load(w_im, at) + u * (x_re * e_im - x_im * e_re)
        u = u * (one - certainty * u * (x_re * x_re + x_im * x_im))
        u += growth * (re * re + im * im) + splat(decay[np.uint64(p)]) * added
        store(w_re, at, kept * re)
        store(w_im, at, kept * im)
        store(uncertainty, at, where_above(u, most, most, u))


@outlined_kernel
def correct(
    kalman: Kalman,
    history: ReferenceSpectra,
    wander: float,
    decay: Floats,
    extra: Floats,
    most: Floats,
) -> None:
    """Learn from E, with Q = wander·|W|² + decay[p]·extra, and U no larger than `most`.

    E spans two hops, so partitions that take turns miss no sample.
    """
    _weigh_error(kalman)
    kalman.odd, q = not kalman.odd, (wander, decay, extra, most)
    for k in range(0, kalman.re.shape[1], WIDTH):
        depth = kalman.depths[k // WIDTH]
        early = math.ceil(EAGER_SHARE * depth) if kalman.thrifty else depth
        for first in range(0, len(kalman.re), kalman.each):
            _correct_lanes(kalman, history, k, (first, first + early, 1), q)
            _correct_lanes(kalman, history, k, (first + early + kalman.odd, first + depth, 2), q)


@outlined_kernel
def _bins_of(kalman: Kalman, p: int) -> int:
    """How many bins reach as deep as partition `p`."""
    bins, own = 0, p % kalman.each
    for depth in kalman.depths[: len(kalman.depths) * (own < kalman.used)]:
        bins += WIDTH if depth > own else 0
    return bins


@kernel
def adopt(kalman: Kalman, other: Kalman) -> None:
    """Take another filter's W."""
    for p in range(len(kalman.re)):
        bins = _bins_of(kalman, p)
        copy(other.re[p], kalman.re[p, :bins])
        copy(other.im[p], kalman.im[p, :bins])


@kernel
def pull(kalman: Kalman, toward: Kalman, share: float, surprise: float) -> None:
    """Move W part of the way to another filter's, and add `surprise`·|difference|² to U."""
    f = np.float32
    for p in range(len(kalman.re)):
        re, im, u = kalman.re[p], kalman.im[p], kalman.uncertainty[p]
        other_re, other_im = toward.re[p], toward.im[p]
        for k in range(_bins_of(kalman, p)):
            a, b = other_re[k] - re[k], other_im[k] - im[k]
            re[k] += f(share) * a
            im[k] += f(share) * b
            u[k] += f(surprise) * (a * a + b * b)


@outlined_kernel
def resize(kalman: Kalman, used: int) -> None:
    """Give the tail so many partitions. New ones start at zero, and may hold what the last did."""
    bins, before = kalman.re.shape[1], kalman.used
    kalman.used = used
    for k in range(0, bins, WIDTH):
        old, new = _depth(kalman, before, k // WIDTH), _depth(kalman, used, k // WIDTH)
        kalman.depths[k // WIDTH] = new
        for first in range(0, len(kalman.re), kalman.each):
            likely = splat(0)
            for p in range(first + old - 2, first + old):
                re, im = load(kalman.re, p * bins + k), load(kalman.im, p * bins + k)
                likely += splat(0.5) * (re * re + im * im + load(kalman.uncertainty, p * bins + k))
            for p in range(first + min(old, new), first + max(old, new)):
                store(kalman.re, p * bins + k, splat(0))
                store(kalman.im, p * bins + k, splat(0))
                store(kalman.uncertainty, p * bins + k, likely)
