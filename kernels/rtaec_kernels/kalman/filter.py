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
from ..base.simd.lane_math import at_least, at_most
from ..base.simd.lanes import WIDTH, padded, splat
from ..base.simd.runs import run_at, runs
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import TINY, copy, fill, flat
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
ZONES = 3


class Kalman(State):
    hop_s: float
    each: int  # partitions of a loudspeaker
    used: int  # those in the present tail; W is zero in the others
    edges: Ints  # of three zones of whole lanes: up to TREBLE_HZ, up to TOP_HZ, and above
    depths: Ints  # how many of them each zone has
    wary: bool  # U is still large, so a talker must shrink the step from the first hop on
    thrifty: bool  # the late partitions learn by turns
    odd: bool
    span: int  # hops from one correction to the next, 1 or 2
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
    step_re: Floats  # E / (R + ψ)
    step_im: Floats
    excess: Floats  # by how much the estimate has been louder than it can be
    kept: Floats  # the share of W that survives this hop

    def __init__(self, framing: Framing, speakers: int, each: int, used: int = 0) -> None:
        """It starts with `used` of its partitions, or else with all."""
        self.hop_s, partitions = framing.hop_s, speakers * each
        edges = (padded(framing.bin_at(hertz) + 1) for hertz in (TREBLE_HZ, TOP_HZ))
        self.each, self.edges = each, np.array([0, *edges, framing.bins], np.int64)
        self.used, self.span = used or each, 1
        self.depths = np.array([plain(_depth)(self.used, zone) for zone in range(ZONES)], np.int64)
        self.re, self.im, self.uncertainty = (zeros((partitions, framing.bins)) for _ in range(3))
        self.echo_re, self.echo_im, self.misadjustment = (zeros(framing.bins) for _ in range(3))
        self.error_re, self.error_im = zeros(framing.bins), zeros(framing.bins)
        self.step_re, self.step_im = zeros(framing.bins), zeros(framing.bins)
        self.noise, self.weight, self.excess, self.kept = (zeros(framing.bins) for _ in range(4))


@kernel
def _depth(used: int, zone: int) -> int:
    shorter = min(max(math.ceil(TREBLE_SHARE * used), TREBLE_PARTITIONS), used)
    return used if zone == 0 else shorter if zone == 1 else min(shorter // 2 + 1, used)


@kernel
def bins_of(kalman: Kalman, own: int) -> int:
    """How many bins reach as deep as a loudspeaker's partition number `own`."""
    depths, edges = kalman.depths, kalman.edges
    treble = edges[3] if own < depths[2] else edges[2]
    return treble if own < depths[1] else edges[1] if own < depths[0] else 0


@outlined_kernel
def convolve(
    kalman: Kalman, history: ReferenceSpectra, rows: Ints, sums: tuple[Floats, Floats, Floats]
) -> None:
    """Fill `sums` with Y and R, for the reference in these `rows`. Two partitions go at a time."""
    (y_re, y_im, power), bins = sums, kalman.re.shape[1]
    w_res, w_ims, us = flat(kalman.re), flat(kalman.im), flat(kalman.uncertainty)
    x_res, x_ims = flat(history.re), flat(history.im)
    for k in runs(bins):
        y_re[k] = y_im[k] = power[k] = 0
    for first in range(0, len(rows), kalman.each):
        for own in range(0, kalman.used, 2):
            at, both = (first + own) * bins, bins_of(kalman, own + 1)
            row, older = (
                rows[first + own] * bins,
                rows[first + min(own + 1, kalman.used - 1)] * bins,
            )
            for start in range(0, bins_of(kalman, own), WIDTH):
                k = run_at(start)
                re, im, r = y_re[k], y_im[k], power[k]
                w_re, w_im, x_re, x_im = (
                    w_res[k + at],
                    w_ims[k + at],
                    x_res[k + row],
                    x_ims[k + row],
                )
                re, im = re + w_re * x_re - w_im * x_im, im + w_re * x_im + w_im * x_re
                r += us[k + at] * (x_re * x_re + x_im * x_im)
                if start < both:
                    j = k + at + bins
                    w_re, w_im, x_re, x_im = w_res[j], w_ims[j], x_res[k + older], x_ims[k + older]
                    re, im = re + w_re * x_re - w_im * x_im, im + w_re * x_im + w_im * x_re
                    r += us[j] * (x_re * x_re + x_im * x_im)
                y_re[k], y_im[k], power[k] = re, im, r


@kernel
def predict(kalman: Kalman, history: ReferenceSpectra) -> None:
    """Compute Y and R."""
    convolve(kalman, history, history.rows, (kalman.echo_re, kalman.echo_im, kalman.misadjustment))


@kernel
def _weigh_error(kalman: Kalman) -> None:
    re, im, noise, weight = kalman.error_re, kalman.error_im, kalman.noise, kalman.weight
    rate = kalman.span * kalman.hop_s / NOISE_MEMORY_S
    misadjustment, last = kalman.misadjustment, len(noise) - 1
    weight[0] = weight[last] = 0
    for start in range(1, last, WIDTH):
        k = run_at(min(start, last - WIDTH))
        weight[k] = misadjustment[k - 1] + misadjustment[k + 1]
    for k in runs(len(noise)):
        now = re[k] * re[k] + im[k] * im[k]
        noise[k] = usual = noise[k] + rate * (now - noise[k])
        expected = at_least(misadjustment[k] + usual, WARINESS * kalman.wary * now)
        weight[k] = inverse = 1 / (expected + TINY + LEAKAGE * weight[k])
        kalman.step_re[k], kalman.step_im[k] = inverse * re[k], inverse * im[k]


@kernel
def restrain(kalman: Kalman, mic: Spectrum, most: float) -> None:
    """Shrink W in bins whose estimate is far louder than the microphone, as no echo can be.

    Call it every other hop.
    """
    excess, (mic_re, mic_im), rate = kalman.excess, mic, 2 * kalman.hop_s / NOISE_MEMORY_S
    for k in runs(len(excess)):
        re, im = mic_re[k] - kalman.error_re[k], mic_im[k] - kalman.error_im[k]
        echo, heard = (
            re * re + im * im,
            EXCESS_RATIO * (mic_re[k] * mic_re[k] + mic_im[k] * mic_im[k]),
        )
        excess[k] = lately = excess[k] + rate * ((echo - heard) / (echo + heard + TINY) - excess[k])
        kalman.kept[k] = 1 - most * at_least(lately, 0)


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
def _correct_bins(
    kalman: Kalman, history: ReferenceSpectra, p: int, zone: int, hops: int, q: Any
) -> None:
    """One zone of partition `p`, for so many `hops`."""
    (wander, decay, extra, most), bins = q, kalman.re.shape[1]
    w_re, w_im, uncertainty = flat(kalman.re), flat(kalman.im), flat(kalman.uncertainty)
    x_res, x_ims, at, row = flat(history.re), flat(history.im), p * bins, history.rows[p] * bins
    growth, share, certainty = hops * wander, hops * decay[p], CERTAINTY / hops
    for start in range(kalman.edges[zone], kalman.edges[zone + 1], WIDTH):
        k = run_at(start)
        u, e_re, e_im = uncertainty[k + at], kalman.step_re[k], kalman.step_im[k]
        a, b = hops * u * x_res[k + row], hops * u * x_ims[k + row]
        re, im = w_re[k + at] + a * e_re + b * e_im, w_im[k + at] + a * e_im - b * e_re
        u -= certainty * kalman.weight[k] * (a * a + b * b)
        u += growth * (re * re + im * im) + share * extra[k]
        kept = hops * kalman.kept[k] + (1 - hops)
        w_re[k + at], w_im[k + at], uncertainty[k + at] = kept * re, kept * im, at_most(u, most[k])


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
    for zone in range(len(kalman.depths)):
        depth = kalman.depths[zone] * (kalman.edges[zone] < kalman.edges[zone + 1])
        early = math.ceil(EAGER_SHARE * depth) if kalman.thrifty else depth
        for first in range(0, len(kalman.re), kalman.each):
            for p in range(first, first + early):
                _correct_bins(kalman, history, p, zone, kalman.span, q)
            for p in range(first + early + kalman.odd, first + depth, 2):
                _correct_bins(kalman, history, p, zone, 2, q)


@kernel
def adopt(kalman: Kalman, other: Kalman) -> None:
    """Take another filter's W."""
    for p in range(len(kalman.re)):
        bins = bins_of(kalman, p % kalman.each)
        copy(other.re[p], kalman.re[p, :bins])
        copy(other.im[p], kalman.im[p, :bins])


@outlined_kernel
def pull(kalman: Kalman, toward: Kalman, share: float, surprise: float) -> None:
    """Move W part of the way to another filter's, and add `surprise`·|difference|² to U."""
    for first in range(0, len(kalman.re), kalman.each):
        for p in range(first, first + kalman.used):
            re, im, u = kalman.re[p], kalman.im[p], kalman.uncertainty[p]
            for k in runs(bins_of(kalman, p - first)):
                a, b = toward.re[p][k] - re[k], toward.im[p][k] - im[k]
                re[k] += share * a
                im[k] += share * b
                u[k] += surprise * (a * a + b * b)


@outlined_kernel
def resize(kalman: Kalman, used: int) -> None:
    """Give the tail so many partitions. New ones start at zero, and may hold what the last did."""
    re, im, u, kalman.used = kalman.re, kalman.im, kalman.uncertainty, used
    for zone in range(len(kalman.depths)):
        old, new = kalman.depths[zone], _depth(used, zone)
        kalman.depths[zone] = new
        for start in range(kalman.edges[zone], kalman.edges[zone + 1], WIDTH):
            for first in range(0, len(re), kalman.each):
                k, likely = run_at(start), splat(0)
                for p in range(first + old - 2, first + old):
                    likely += 0.5 * (re[p][k] * re[p][k] + im[p][k] * im[p][k] + u[p][k])
                for p in range(first + min(old, new), first + max(old, new)):
                    re[p][k], im[p][k], u[p][k] = 0, 0, likely
