"""What the gain knows of each single bin, and the coherence of the error with the echo estimate."""

import numpy as np

from ...base.fft import Spectrum
from ...base.framing import Framing
from ...base.jit import disjoint_kernel, kernel
from ...base.state import Floats, Floats2, State, zeros
from ...base.vectors import TINY
from ..bands import octaves

OVER_UNWANTED, OVER_BAND, PRIOR, OVER_NOISE = range(4)
BIN_FEATURES = 4
PER_OCTAVE = 0.2  # every ratio of powers is given to the network in this unit,
LARGEST = 5.0  # and within this many of it: ±75 dB
INERTIA = 0.86  # of the wanted power is the last hop's (Ephraim and Malah's decision-directed rule)
LEAST_PRIOR = 0.01  # of the unwanted power: below it the estimate is only noise
COHERENCE_S = 0.05  # two frames that hardly overlap


class BinFeatures(State):
    rate: float
    values: Floats2  # [feature, bin]
    passed: Floats  # the power that a Wiener gain lets through
    sums: Floats2  # smoothed: E·Y* in two parts, |E|², |Y|²
    cross: Floats  # the real part of this hop's E·Y*
    coherent: Floats  # the error's power, times its coherence with the estimate
    band: Floats  # the power of each bin's band

    def __init__(self, framing: Framing) -> None:
        self.rate, bins = framing.hop_s / COHERENCE_S, framing.bins
        self.values, self.sums = zeros((BIN_FEATURES, bins)), zeros((4, bins))
        self.passed, self.cross, self.coherent, self.band = (zeros(bins) for _ in range(4))


@kernel
def scaled(difference: np.float32) -> np.float32:
    """A difference of `octaves` as a feature."""
    f = np.float32
    return min(max(f(PER_OCTAVE) * difference, f(-LARGEST)), f(LARGEST))


@disjoint_kernel
def _cohere(
    rate: float,
    error: Spectrum,
    echo: Spectrum,
    sums: tuple[Floats, Floats, Floats, Floats],
    out: tuple[Floats, Floats],
) -> None:
    f, (e_re, e_im), (y_re, y_im), (re, im, of_error, of_echo) = np.float32, error, echo, sums
    cross, coherent = out
    for k in range(len(cross)):
        power = e_re[k] * e_re[k] + e_im[k] * e_im[k]
        cross[k] = e_re[k] * y_re[k] + e_im[k] * y_im[k]
        re[k] += f(rate) * (cross[k] - re[k])
        im[k] += f(rate) * (e_im[k] * y_re[k] - e_re[k] * y_im[k] - im[k])
        of_error[k] += f(rate) * (power - of_error[k])
        of_echo[k] += f(rate) * (y_re[k] * y_re[k] + y_im[k] * y_im[k] - of_echo[k])
        scale = of_error[k] * of_echo[k] + f(1e-30)
        coherent[k] = power * ((re[k] * re[k] + im[k] * im[k]) / scale)


@disjoint_kernel
def _compare(
    powers: tuple[Floats, Floats, Floats], passed: Floats, out: tuple[Floats, Floats, Floats]
) -> None:
    f, (error, residual, noise), (over_unwanted, prior, over_noise) = np.float32, powers, out
    for k in range(len(error)):
        unwanted = residual[k] + noise[k] + f(TINY)
        wanted = f(INERTIA) * passed[k] + f(1 - INERTIA) * max(error[k] - unwanted, f(0))
        gain = wanted / (wanted + unwanted)
        passed[k] = gain * gain * error[k]
        level, floor = octaves(error[k] + f(TINY)), octaves(unwanted)
        over_unwanted[k] = scaled(level - floor)
        prior[k] = scaled(octaves(wanted + f(LEAST_PRIOR) * unwanted) - floor)
        over_noise[k] = scaled(level - octaves(noise[k] + f(TINY)))


@kernel
def compare_bins(
    bins: BinFeatures, error: Spectrum, echo: Spectrum, powers: tuple[Floats, Floats, Floats]
) -> None:
    """`powers` are the error's, the residual echo's and the noise's. Fill `band` first."""
    f, s, values, power = np.float32, bins.sums, bins.values, powers[0]
    _cohere(bins.rate, error, echo, (s[0], s[1], s[2], s[3]), (bins.cross, bins.coherent))
    _compare(powers, bins.passed, (values[OVER_UNWANTED], values[PRIOR], values[OVER_NOISE]))
    over_band, band = values[OVER_BAND], bins.band
    for k in range(len(power)):
        over_band[k] = scaled(octaves(power[k] + f(TINY)) - octaves(band[k] + f(TINY)))
