"""The network's input: twelve figures for each band, and a few for the hop as a whole.

All but one are ratios, so neither signal's level matters. Changing any calls for new weights.
"""

import math
from typing import Any

import numpy as np

from ...base.framing import Framing
from ...base.jit import kernel, outlined_kernel
from ...base.simd import lanes
from ...base.simd.lane_math import at_least, root
from ...base.simd.runs import Run, runs
from ...base.state import Floats, Floats2, State, zeros
from ...base.vectors import TINY, total
from ..bands import BANDS, band_count, octaves, pool, spread
from ..spectra import ECHO, ERROR, GAP, REF, Spectra
from .bin_features import BinFeatures, compare_bins, scaled
from .envelope_alignment import EnvelopeAlignment, align_envelopes, likeness_at, slot_of
from .harmonics import STEP, Harmonics, compare_harmonics, shared_pitch

# Rows of `powers`, after the spectra's own four.
MISADJUSTMENT, RESIDUAL, NOISE, CROSS, COHERENT, PASSED = range(4, 10)
BAND_FEATURES = 12
SITUATION, OWN_FIGURES = 20, 20  # figures of the whole hop: the pipeline's, and those made here

LEVEL_RISE_S = 0.1  # a signal's level is that of its loud syllables,
LEVEL_FALL_S = 8.0  # and outlasts a turn of the other side
DEEPEST = 1e-9  # of the level: 90 dB under it is silence
REF_DEEPEST = 1e-5  # likewise for the reference: what is weaker leaves no echo worth a thought
ENVELOPE_NOISE = 2.0  # times the noise is added to an envelope, so that noise alone lies still
USUAL_LEVEL = 4e-6  # a band's power over the frame's length squared, for speech at -26 dBFS
SAME_HOPS = 2  # lags this close are one
USUAL_RIPPLE = 100.0  # squared octaves: a clear vowel's
START_S = 1.0  # the scale on which the network sees how young the call is


class Features(State):
    hop_s: float
    bins: BinFeatures
    alignment: EnvelopeAlignment
    harmonics: Harmonics
    powers: Floats2  # [signal, band]
    envelopes: Floats2  # of the reference, the microphone and the error
    usual_level: float
    mic_level: float
    ref_level: float
    hops: int
    bands: Floats2  # [feature, band]
    figures: Floats
    situation: Floats  # their start, which the pipeline fills

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.hop_s, self.bins, count = framing.hop_s, BinFeatures(framing), band_count(framing)
        self.alignment = EnvelopeAlignment(framing, count, longest_delay)
        self.harmonics = Harmonics(framing, longest_delay)
        self.powers, self.envelopes = zeros((PASSED + 1, count)), zeros((3, count))
        self.bands, self.figures = zeros((BAND_FEATURES, count)), zeros(SITUATION + OWN_FIGURES)
        self.usual_level = USUAL_LEVEL * framing.size**2
        self.situation = self.figures[:SITUATION]


@kernel
def _follow_level(level: float, powers: Floats, hop_s: float) -> float:
    now = total(powers[:BANDS]) / BANDS
    return level + hop_s / (LEVEL_RISE_S if now > level else LEVEL_FALL_S) * (now - level)


@kernel
def _align(features: Features, share: float) -> None:
    p, envelopes = features.powers, features.envelopes
    ref, mic, error = envelopes[0], envelopes[1], envelopes[2]
    for b in runs(len(mic)):  # the microphone is the error and what was subtracted from it
        mic[b] = at_least(p[ERROR][b] + share * (2 * p[CROSS][b] + share * p[ECHO][b]), 0)
    features.mic_level = _follow_level(features.mic_level, mic, features.hop_s)
    features.ref_level = _follow_level(features.ref_level, p[REF], features.hop_s)
    mic_floor = REF_DEEPEST * features.mic_level + TINY
    ref_floor = REF_DEEPEST * features.ref_level + TINY
    for b in runs(len(mic)):
        floor = ENVELOPE_NOISE * p[NOISE][b] + mic_floor
        mic[b], error[b] = octaves(mic[b] + floor), octaves(p[ERROR][b] + floor)
        ref[b] = octaves(p[REF][b] + ref_floor)
    align_envelopes(features.alignment, ref, mic, error)


@kernel
def _played(features: Features, lag: int, b: Run) -> Any:
    """The reference's bands `lag` hops ago, against its level."""
    alignment, loud = features.alignment, octaves(features.ref_level + TINY)
    heard = alignment.levels[slot_of(alignment, lag)][b] - loud
    deepest = lanes.splat(math.log2(REF_DEEPEST))
    return scaled(at_least(heard, deepest) if lag < features.hops else deepest) + 1.5


@kernel
def _fill_bands(features: Features, lag: int) -> None:
    p, out, alignment = features.powers, features.bands, features.alignment
    floor, loud = DEEPEST * features.mic_level + TINY, octaves(features.mic_level + TINY)
    for b in runs(out.shape[1]):
        error = p[ERROR][b] + floor
        level = octaves(error)
        out[0][b] = scaled(level - loud) + 1.5
        for row, signal in enumerate((NOISE, ECHO, GAP, MISADJUSTMENT, RESIDUAL), 1):
            out[row][b] = scaled(octaves(p[signal][b] + floor) - level)
        out[6][b] = 2 * p[CROSS][b] / (root(error) * root(p[ECHO][b] + floor))
        out[7][b], out[8][b] = 2 * p[COHERENT][b] / error, 2 * root(p[PASSED][b] / error)
        out[9][b], out[10][b] = _played(features, lag, b), _played(features, alignment.lag, b)
        out[11][b] = 2 * alignment.band_likeness[b]


@outlined_kernel
def _ratio(power: float, level: float) -> float:
    """As a feature."""
    return np.float64(lanes.first(scaled(octaves(power + TINY) - octaves(level + TINY))))


@kernel
def _relative(powers: Floats, level: float) -> float:
    return _ratio(total(powers[:BANDS]) / BANDS + DEEPEST * level, level)


@kernel
def _fill_figures(features: Features, lag: int, double_talk: float) -> None:
    p, alignment, level = features.powers, features.alignment, features.mic_level
    harmonics = features.harmonics
    loudness = lanes.first(scaled(octaves(level / features.usual_level + TINY)))
    figures = (
        2 * alignment.likeness,
        2 * likeness_at(alignment, lag),
        1.0 * (abs(alignment.lag - lag) <= SAME_HOPS),
        min(alignment.lag * features.hop_s, 1.0),
        double_talk,
        min(max(np.float64(loudness), -2.0), 1.0),
        max(_relative(p[REF], features.ref_level), -3.0) / 2,
        _relative(p[ERROR], level) / 2,
        _relative(p[ECHO], level) / 2,
        _relative(p[NOISE], level) / 2,
        _relative(p[RESIDUAL], level) / 2,
        START_S / (START_S + features.hops * features.hop_s),
        3 * harmonics.likeness,
        2 * shared_pitch(harmonics, harmonics.lag),
        2 * shared_pitch(harmonics, alignment.lag),
        2 * shared_pitch(harmonics, lag),
        1.0 * (abs(harmonics.lag - alignment.lag) <= SAME_HOPS),
        1.0 * (abs(harmonics.lag - lag) <= SAME_HOPS),
        2 * harmonics.voicing,
        np.sqrt(harmonics.error_size / USUAL_RIPPLE),
    )
    for i in range(OWN_FIGURES):
        features.figures[SITUATION + i] = figures[i]


@kernel
def extract(
    features: Features,
    spectra: Spectra,
    estimates: tuple[Floats, Floats, Floats],
    share: float,
    lag: int,
    double_talk: float,
) -> None:
    """`estimates` are the powers of the misadjustment, the residual echo and the noise.

    `share` of the echo estimate was subtracted, and the echo is believed to be `lag` hops late.
    """
    p, bins, (_, residual, noise) = features.powers, features.bins, estimates
    features.hops += 1
    for row in range(4):
        pool(spectra.powers[row], p[row])
    spread(p[ERROR], bins.band)
    error, echo = (spectra.re[ERROR], spectra.im[ERROR]), (spectra.re[ECHO], spectra.im[ECHO])
    compare_bins(bins, error, echo, (spectra.powers[ERROR], residual, noise))
    for row, power in enumerate(
        (*estimates, bins.cross, bins.coherent, bins.passed), MISADJUSTMENT
    ):
        pool(power, p[row])
    _align(features, share)
    _fill_bands(features, lag)
    if features.hops % STEP:  # the network reads the figures only then
        compare_harmonics(features.harmonics, spectra.powers[REF], spectra.powers[ERROR], noise)
        _fill_figures(features, lag, double_talk)
