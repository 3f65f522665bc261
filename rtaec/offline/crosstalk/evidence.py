"""What a stretch of both signals says about which of the two holds the other.

An echo adds the reference to the microphone: D = S + H X. Crosstalk adds the microphone to the
reference: X = F + a D. A room's H gives an echo away, but a sidetone has none, and either may have
any lag. What always differs is the sound that only one side has: under crosstalk the microphone has
none, neither a word nor its own noise. So patches of time and frequency are counted by which side
is the louder.
"""

import enum
from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.correlate import FRAME, HOP, RATE, spectra_of
from rtaec.offline.crosstalk.flat_path import EXACT, fit_flat_path, roughness
from rtaec.offline.crosstalk.patches import PATCH_FRAMES, patches

# In bins of 15.6 Hz, from 125 Hz to 3.4 kHz: narrow where codecs keep the waveform best.
EDGES = np.array([8, 24, 40, 64, 96, 136, 176, 216])
NOISE_QUANTILE, LOUD_QUANTILE = 0.1, 0.95  # of a band's or a bin's powers
BEST_QUANTILE = 0.05  # of the shared patches' misfits, which is the codecs' alone
LEAST_PATCHES = 16  # that are shared, a tenth of a second's worth; fewer may be chance
ECHO_S = 1.0  # after the far end has sounded, the microphone may hold its echo
SILENT_POWER = 1e-9  # -90 dB of full scale; a codec or 16 bits may drop noise as faint as this

# Ratios of power. These and the rest were chosen on simulated rooms, sidetones, mixes and copies.
OVER_NOISE, UNDER_LOUD = 10.0, 1e-3  # between which a patch holds sound
CELL_OVER_NOISE = 30.0  # the same for a single cell, whose noise scatters more
MOST_MISFIT = 0.25  # of a patch that is shared
CLEAR_MARGIN = 10.0  # over the best misfit, within which a patch has no far end
MIC_EXCESS = 8.0  # makes a patch the microphone's alone; a far end seldom cancels it as deeply
REF_EXCESS = 2.0  # makes it the reference's: a far end as loud as the microphone
NOISE_EXCESS = 2.0  # of the microphone in its pauses, which shows a noise of its own
DIGITAL_MISFIT = 0.005  # even the driest room leaves more
MOST_COLOUR = 0.025  # a poor codec has half as much, and a good loudspeaker twice as much
MOST_ROUGHNESS = 0.01  # a room has more, unless its direct path is 20 dB above the rest
COHERENT, FULLY_COHERENT = 0.7, 0.97  # squared; between these a patch counts the more, the higher
LEAST_BINS = 0.4  # the share in which the path is seen; a poor codec spoils the upper ones

# Counts of patches, for each that is shared.
MOST_MIC_ONLY = 0.005  # a short word in half a minute is more
MOST_MIC_ONLY_IN_A_MIX = 0.05  # there the far end and its echo cancel now and then
LEAST_REF_ONLY = 0.1  # for a far end; a poor codec gives half as many
REF_OVER_MIC_ONLY = 4.0  # for a far end too; a path that fits badly gives as many of each

_BINS = slice(EDGES[0], EDGES[-1])
_OMEGA = 2 * np.pi * RATE / FRAME * np.arange(EDGES[0], EDGES[-1])


class Kind(enum.Enum):
    SIDETONE = "the microphone holds the reference, and a talker beside it"
    BARE_SIDETONE = "the microphone holds the reference, and only its own noise beside it"
    MIX = "the reference holds the microphone, and a far end beside it"
    COPY = "neither has anything that the other lacks"


@dataclass(frozen=True)
class Evidence:
    """Of one path between the two that has no room in it."""

    kind: Kind
    lag_s: float  # how much later a sound comes in the microphone than in the reference
    gain: float  # of the microphone in the reference
    misfit: float  # the share of the best patches' power that the path does not explain
    coloured: bool  # its gain changes from band to band, as with a loudspeaker or an equaliser
    digital: bool  # it fits too well for a loudspeaker
    shared: int  # patches
    alone: np.ndarray  # the frames in which the microphone has a sound that is no echo


def weigh(mic: np.ndarray, ref: np.ndarray, start: int, lag_s: float) -> Evidence | None:
    """With no lag, `mic` lies at sample `start` of `ref`, which is NaN beyond its recording.

    None if there is no path at this lag, or only one through a room.
    """
    whole = round(lag_s * RATE)
    ref = ref[start - whole :][: len(mic)]
    if len(recorded := np.flatnonzero(~np.isnan(ref))) < LEAST_PATCHES * HOP:
        return None
    first = -(-recorded[0] // HOP)  # frame
    d, x = (spectra_of(y[first * HOP : recorded[-1] // HOP * HOP])[:, _BINS] for y in (mic, ref))
    d = d * np.exp(1j * _OMEGA * (lag_s - whole / RATE))
    loud = _with_sound(np.square(abs(d)), CELL_OVER_NOISE)
    if (path := fit_flat_path(d, x, loud, _OMEGA)) is None or path.bins.mean() < LEAST_BINS:
        return None

    d = d * (path.gain * np.exp(1j * _OMEGA * path.longer_s))  # as the reference would hold it
    held, mixed, rest = (_patches(np.square(abs(y)) * path.bins) + 1e-30 for y in (d, x, x - d))
    misfit = np.where(_with_sound(held), rest / mixed, np.inf)
    if (shared := int(np.sum(misfit < MOST_MISFIT))) < LEAST_PATCHES:
        return None
    best = max(float(np.quantile(misfit[misfit < MOST_MISFIT], BEST_QUANTILE)), EXACT)
    clear = misfit < min(CLEAR_MARGIN * best, MOST_MISFIT)
    if roughness(d, x, loud & np.repeat(clear, np.diff(EDGES), axis=1)) > MOST_ROUGHNESS:
        return None
    coloured = _colour(d, x, clear.sum(axis=1) > 0) > MOST_COLOUR
    digital = best < DIGITAL_MISFIT and not coloured
    kind = _kind(held, mixed, PATCH_FRAMES * _patches(path.bins[None]), shared, digital)
    held, mixed = held.sum(axis=1), mixed.sum(axis=1)
    far_end = _with_sound(mixed) & (mixed > REF_EXCESS * held)
    echoing = np.convolve(far_end, np.ones(round(ECHO_S * RATE / HOP)))[: len(far_end)] > 0
    alone = first + np.flatnonzero(_with_sound(held) & ~echoing)
    return Evidence(kind, lag_s + path.longer_s, path.gain, best, coloured, digital, shared, alone)


def _kind(held: np.ndarray, ref: np.ndarray, cells: np.ndarray, shared: int, digital: bool) -> Kind:
    """From the patches' powers: of the microphone at the path's gain, and of the reference."""
    mic_only = np.sum(_with_sound(held) & (held > MIC_EXCESS * ref)) / shared
    ref_only = np.sum(_with_sound(ref) & (ref > REF_EXCESS * held)) / shared
    far_end = ref_only > max(LEAST_REF_ONLY, REF_OVER_MIC_ONLY * mic_only)
    if mic_only > (MOST_MIC_ONLY_IN_A_MIX if far_end else MOST_MIC_ONLY):
        return Kind.SIDETONE
    if far_end and digital:  # though a gate on the mix may have taken the noise
        return Kind.MIX
    pauses = ref.sum(axis=1) <= np.quantile(ref.sum(axis=1), NOISE_QUANTILE)
    excess = (held / (ref + SILENT_POWER * FRAME / 2 * cells))[pauses][:, cells[0] > 0]
    if np.median(excess) > NOISE_EXCESS:
        return Kind.BARE_SIDETONE
    return Kind.MIX if far_end else Kind.COPY


def _colour(held: np.ndarray, x: np.ndarray, frames: np.ndarray) -> float:
    """The mean square by which the bands' gains differ from the path's, in the given frames."""
    dd, xx, xd = (_patches(y) + 1e-30 for y in (abs(held) ** 2, abs(x) ** 2, x * held.conj()))
    coherence = np.minimum(abs(xd) ** 2 / (dd * xx), FULLY_COHERENT)
    used = _with_sound(dd) & frames[:, None] & (coherence > COHERENT)
    weights = used * coherence / (1 - coherence)
    bands = used.sum(axis=0) >= LEAST_PATCHES / 2
    gains = (weights * xd / dd).sum(axis=0)[bands] / weights.sum(axis=0)[bands]
    return float(np.mean(abs(np.log(gains)) ** 2)) if bands.any() else 0


def _patches(cells: np.ndarray) -> np.ndarray:
    return patches(cells, EDGES[:-1] - EDGES[0])


def _with_sound(power: np.ndarray, over_noise: float = OVER_NOISE) -> np.ndarray:
    noise, loud = np.quantile(power, [NOISE_QUANTILE, LOUD_QUANTILE], axis=0)
    return power > np.maximum(over_noise * noise, UNDER_LOUD * loud)
