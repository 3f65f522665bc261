"""What the gain knows of each single bin, and the coherence of the error with the echo estimate."""

from typing import Any

from ...base.fft import Spectrum
from ...base.framing import Framing
from ...base.jit import kernel
from ...base.simd.lane_math import at_least, at_most
from ...base.simd.runs import runs
from ...base.state import Floats, Floats2, State, zeros
from ...base.vectors import TINY, flat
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
def scaled(difference: Any) -> Any:
    """A difference of `octaves` as a feature."""
    return at_most(at_least(PER_OCTAVE * difference, -LARGEST), LARGEST)


@kernel
def _cohere(bins: BinFeatures, error: Spectrum, echo: Spectrum) -> None:
    (e_re, e_im), (y_re, y_im), rate, sums = error, echo, bins.rate, flat(bins.sums)
    n = len(bins.cross)
    for k in runs(n):
        a, b, c, d = e_re[k], e_im[k], y_re[k], y_im[k]
        power, cross = a * a + b * b, a * c + b * d
        re = sums[k] + rate * (cross - sums[k])
        im = sums[k + n] + rate * (b * c - a * d - sums[k + n])
        of_error = sums[k + 2 * n] + rate * (power - sums[k + 2 * n])
        of_echo = sums[k + 3 * n] + rate * (c * c + d * d - sums[k + 3 * n])
        sums[k], sums[k + n], sums[k + 2 * n], sums[k + 3 * n] = re, im, of_error, of_echo
        bins.cross[k] = cross
        bins.coherent[k] = power * ((re * re + im * im) / (of_error * of_echo + 1e-30))


@kernel
def compare_bins(
    bins: BinFeatures, error: Spectrum, echo: Spectrum, powers: tuple[Floats, Floats, Floats]
) -> None:
    """`powers` are the error's, the residual echo's and the noise's. Fill `band` first."""
    _cohere(bins, error, echo)
    (power, residual, noise), values, n = powers, flat(bins.values), len(bins.band)
    for k in runs(n):
        unwanted = residual[k] + noise[k] + TINY
        wanted = INERTIA * bins.passed[k] + (1 - INERTIA) * at_least(power[k] - unwanted, 0)
        gain = wanted / (wanted + unwanted)
        level, floor = octaves(power[k] + TINY), octaves(unwanted)
        bins.passed[k] = gain * gain * power[k]
        values[k + OVER_UNWANTED * n] = scaled(level - floor)
        values[k + OVER_BAND * n] = scaled(level - octaves(bins.band[k] + TINY))
        values[k + PRIOR * n] = scaled(octaves(wanted + LEAST_PRIOR * unwanted) - floor)
        values[k + OVER_NOISE * n] = scaled(level - octaves(noise[k] + TINY))
