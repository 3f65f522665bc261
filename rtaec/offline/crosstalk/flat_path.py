"""Find a mixer's path between two spectrograms: one gain and one delay for all frequencies.

Speech is sparse, so in many cells of a mix the far end is absent, and there X = a D exactly. A room
gives such cells too, but at another ratio in each bin.
"""

from dataclasses import dataclass

import numpy as np

LEVELS_DB = np.arange(-60.0, 61.0)  # of the gain, as it is first sought
MOST_MISFIT = 0.1  # of a cell's power, if it fits: codecs at 12 kbit/s leave this in harmonics
EXACT = 1e-5  # a misfit that is smaller counts no more, so that no cell decides alone
REFINEMENTS = 3  # of the gain and the delay; more change nothing
LEAST_CELLS, OVER_CHANCE = 3, 3.0  # that fit in a bin, and their ratio to those that would anyway
SMOOTH_BINS = 9  # 140 Hz: a codec is smooth over this, and a room is not
HALF_FRAMES = 6  # go to each half in turn, so that few frames of the two overlap


@dataclass(frozen=True)
class FlatPath:
    """From the microphone to the reference."""

    gain: float
    longer_s: float  # by which its lag exceeds that of the spectrograms
    bins: np.ndarray  # whether it is seen in each


def fit_flat_path(
    d: np.ndarray, x: np.ndarray, loud: np.ndarray, omega: np.ndarray
) -> FlatPath | None:
    """From the `loud` cells of `(frames, bins)`. `omega` is each bin's angular frequency."""
    frames, bins = np.nonzero(loud & (x != 0))
    ratios, longer_s = x[frames, bins] / d[frames, bins], 0.0
    gain = _commonest_gain(ratios)
    for _ in range(REFINEMENTS):
        errors = ratios * (np.exp(-1j * omega * longer_s) / gain)[bins] - 1
        if not (fits := abs(errors) ** 2 < MOST_MISFIT).any():
            return None
        errors, fitting = errors[fits], omega[bins[fits]]
        weights = 1 / (abs(errors) ** 2 + EXACT)
        gain *= 1 + float(weights @ errors.real / weights.sum())
        longer_s += float((weights * fitting) @ errors.imag / (weights @ fitting**2))

    # Chance would give as many cells at this level with a quarter turn of the phase.
    ratios = ratios * (np.exp(-1j * omega * longer_s) / gain)[bins]
    count, *turned = (
        np.bincount(bins, abs(ratios - turn) ** 2 < MOST_MISFIT, len(omega))
        for turn in (1, 1j, -1j)
    )
    seen = (count >= LEAST_CELLS) & (count > OVER_CHANCE * np.mean(turned, axis=0))
    return FlatPath(gain, longer_s, seen)


def roughness(held: np.ndarray, x: np.ndarray, used: np.ndarray) -> float:
    """The power of the ripple of `x / held` over frequency, in the `used` cells.

    Each half of the frames gives a ripple of its own, so that chance cancels in their product.
    """
    errors = np.divide(x - held, held, out=np.ones_like(x), where=used)
    half = np.arange(len(x)) // HALF_FRAMES % 2 == 0
    ripples, weights = [], np.ones(x.shape[1])
    for part in (errors[half], errors[~half]):
        near = abs(part) < 1
        total, cells = (part * near).sum(axis=0), near.sum(axis=0)
        smooth = [np.convolve(y, np.ones(SMOOTH_BINS), "same") for y in (total, cells)]
        ripples.append(total / np.maximum(cells, 1) - smooth[0] / np.maximum(smooth[1], 1))
        weights *= np.sqrt(cells)
    return float(weights @ (ripples[0] * ripples[1].conj()).real / max(weights.sum(), 1))


def _commonest_gain(ratios: np.ndarray) -> float:
    """The real ratio that most cells have, beyond as many as have its level by chance."""
    levels, quarters = 20 * np.log10(abs(ratios)), np.angle(ratios) / (np.pi / 2)
    near = abs(quarters - np.rint(quarters)) * np.pi < np.sqrt(MOST_MISFIT)
    turns = np.rint(quarters).astype(int) % 4
    counts = np.array([np.histogram(levels[near & (turns == k)], LEVELS_DB)[0] for k in range(4)])
    excess = [np.convolve(n - counts[1::2].mean(axis=0), [1, 2, 1], "same") for n in counts[::2]]
    inverted, level = np.unravel_index(np.argmax(excess), np.shape(excess))
    return float((-1) ** inverted * 10 ** (LEVELS_DB[level : level + 2].mean() / 20))
