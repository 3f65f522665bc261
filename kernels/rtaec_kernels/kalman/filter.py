"""One partitioned-block frequency-domain Kalman filter.

Enzner and Vary's diagonal form, in the partitions of Kuech, Mabande and Enzner. For partition p,
bin by bin, with reference X, response W, its uncertainty U and error E:

    Y = Σ W·X        R = Σ U·|X|²        K = U / (R + ψ)
    W += K·X*·E      U = (1 - c·K·|X|²)·U + Q

ψ is the power of whatever is not echo, so a talker shrinks the step with no switch.
"""

import numpy as np

from ..base.fft import Spectrum
from ..base.framing import Framing
from ..base.jit import disjoint_kernel, kernel
from ..base.lanes import padded
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import TINY, fill
from .reference_spectra import ReferenceSpectra

CERTAINTY = 0.4  # c: in theory 1/2, as the error fills half a transform; its windows overlap
NOISE_MEMORY_S = 0.06  # for ψ: follows a talker syllable by syllable
LEAKAGE = 0.08  # of a bin's R counts in each neighbour, into which its error leaks
EXCESS_RATIO = 3.0  # of power; a talker can cancel some echo in a bin by chance, but not for long
# Air and walls swallow the treble, so the tail is shorter there.
TREBLE_HZ = 8000.0
TREBLE_SHARE = 1 / 3  # of the partitions,
TREBLE_PARTITIONS = 5  # and at least 80 ms


class Kalman(State):
    hop_s: float
    widths: Ints  # the bins that each partition has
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

    def __init__(self, framing: Framing, speakers: int, each: int) -> None:
        self.hop_s, partitions = framing.hop_s, speakers * each
        late = np.arange(partitions) % each >= max(TREBLE_SHARE * each, TREBLE_PARTITIONS)
        self.widths = np.where(
            late, min(padded(framing.bin_at(TREBLE_HZ) + 1), framing.bins), framing.bins
        )
        self.re, self.im, self.uncertainty = (zeros((partitions, framing.bins)) for _ in range(3))
        self.echo_re, self.echo_im, self.misadjustment = (zeros(framing.bins) for _ in range(3))
        self.error_re, self.error_im = zeros(framing.bins), zeros(framing.bins)
        self.noise, self.weight, self.excess, self.kept = (zeros(framing.bins) for _ in range(4))


@disjoint_kernel
def _add_partition(
    x: tuple[Floats, Floats], w: tuple[Floats, Floats, Floats], y: tuple[Floats, Floats, Floats]
) -> None:
    (x_re, x_im), (w_re, w_im, u), (y_re, y_im, misadjustment) = x, w, y
    for k in range(len(x_re)):
        y_re[k] += w_re[k] * x_re[k] - w_im[k] * x_im[k]
        y_im[k] += w_re[k] * x_im[k] + w_im[k] * x_re[k]
        misadjustment[k] += u[k] * (x_re[k] * x_re[k] + x_im[k] * x_im[k])


@kernel
def predict(kalman: Kalman, history: ReferenceSpectra) -> None:
    """Compute Y and R."""
    y = kalman.echo_re, kalman.echo_im, kalman.misadjustment
    for part in y:
        fill(part, 0.0)
    for p in range(len(kalman.re)):
        x = history.re[history.rows[p]][: kalman.widths[p]], history.im[history.rows[p]]
        _add_partition(x, (kalman.re[p], kalman.im[p], kalman.uncertainty[p]), y)


@kernel
def _weigh_error(kalman: Kalman) -> None:
    f = np.float32
    re, im, noise, weight = kalman.error_re, kalman.error_im, kalman.noise, kalman.weight
    rate, misadjustment = f(kalman.hop_s / NOISE_MEMORY_S), kalman.misadjustment
    for k in range(len(noise)):
        noise[k] += rate * (re[k] * re[k] + im[k] * im[k] - noise[k])
        weight[k] = misadjustment[k] + noise[k] + f(TINY)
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
def clear(kalman: Kalman) -> None:
    for p in range(len(kalman.re)):
        fill(kalman.re[p], 0.0)
        fill(kalman.im[p], 0.0)
        fill(kalman.uncertainty[p], 0.0)


@disjoint_kernel
def _correct_partition(
    x: tuple[Floats, Floats],
    w: tuple[Floats, Floats, Floats],
    e: tuple[Floats, Floats, Floats, Floats],
    q: tuple[float, float, Floats, Floats],
) -> None:
    f = np.float32
    (x_re, x_im), (w_re, w_im, u), (e_re, e_im, weight, kept) = x, w, e
    wander, share, extra, ceiling, certainty = f(q[0]), f(q[1]), q[2], q[3], f(CERTAINTY)
    for k in range(len(x_re)):
        gain = u[k] * weight[k]
        re = w_re[k] + gain * (x_re[k] * e_re[k] + x_im[k] * e_im[k])
        im = w_im[k] + gain * (x_re[k] * e_im[k] - x_im[k] * e_re[k])
        left = u[k] * (f(1) - certainty * gain * (x_re[k] * x_re[k] + x_im[k] * x_im[k]))
        w_re[k], w_im[k] = kept[k] * re, kept[k] * im
        u[k] = min(left + wander * (re * re + im * im) + share * extra[k], ceiling[k])


@kernel
def correct(
    kalman: Kalman,
    history: ReferenceSpectra,
    wander: float,
    decay: Floats,
    extra: Floats,
    most: Floats,
) -> None:
    """Learn from E, with Q = wander·|W|² + decay[p]·extra, and U no larger than `most`."""
    _weigh_error(kalman)
    e = kalman.error_re, kalman.error_im, kalman.weight, kalman.kept
    for p in range(len(kalman.re)):
        x = history.re[history.rows[p]][: kalman.widths[p]], history.im[history.rows[p]]
        w = kalman.re[p], kalman.im[p], kalman.uncertainty[p]
        _correct_partition(x, w, e, (wander, np.float64(decay[p]), extra, most))


@kernel
def pull(kalman: Kalman, toward: Kalman, share: float, surprise: float) -> None:
    """Move W part of the way to another filter's, and add `surprise`·|difference|² to U."""
    f = np.float32
    for p in range(len(kalman.re)):
        re, im, u = kalman.re[p], kalman.im[p], kalman.uncertainty[p]
        other_re, other_im = toward.re[p], toward.im[p]
        for k in range(kalman.widths[p]):
            a, b = other_re[k] - re[k], other_im[k] - im[k]
            re[k] += f(share) * a
            im[k] += f(share) * b
            u[k] += f(surprise) * (a * a + b * b)
