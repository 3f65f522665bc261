"""Guess where a piece of the microphone lies in a reference of any length.

The method is Wang's (2003): pairs of spectral peaks are looked up in a sorted table, and each hit
votes for a lag. A guess proves nothing; correlation does that.
"""

import numpy as np

from rtaec.offline.align.correlate import FLOOR, HOP, RATE

PEAK_FRAMES, PEAK_BINS = 3, 6  # either way, 96 ms and 94 Hz, within which a peak is the highest
PEAKS_A_PIECE = 200  # 50 a second: many, so that some of the echo's are left under a talker
LEAST_PROMINENCE = 0.1  # nepers over the bin's mean, so that silence has no peaks
PARTNERS = 3  # later peaks that each is paired with
MOST_APART = 62  # frames, 2 s, between a pair: what six bits hold, with one to spare
MOST_HITS = 100  # a commoner pair says little, and to skip it bounds the time of a look-up
GUESSES = 4

_TIME_BITS = 32


def find_peaks(magnitude: np.ndarray) -> np.ndarray:
    """The most prominent peaks in `(frames, bins)`, in order, each as frame << 8 | bin."""
    level = np.log(magnitude[:-1, :256] + (FLOOR * magnitude.mean() + 1e-12))
    level -= level.mean(axis=0)  # takes out the colour of loudspeaker and room
    highest = _running_max(_running_max(level, PEAK_FRAMES).T, PEAK_BINS).T
    places = np.flatnonzero((level == highest) & (level > LEAST_PROMINENCE))
    best = places[np.argsort(level.ravel()[places])[-PEAKS_A_PIECE:]]
    return np.sort(best).astype(np.uint16)


class LandmarkTable:
    """The pairs of peaks in a reference, given piece by piece, `frames` frames apart."""

    def __init__(self, pieces: list[np.ndarray], frames: int) -> None:
        table, used = np.empty(PARTNERS * sum(map(len, pieces)), np.int64), 0
        for index, peaks in enumerate(pieces):
            keys, times = _pairs(peaks, PARTNERS)
            table[used : used + len(keys)] = keys << _TIME_BITS | times + index * frames
            used += len(keys)
        self._table = table[:used]
        self._table.sort()

    def guesses(self, peaks: np.ndarray) -> list[float]:
        """Seconds into the reference at which the piece with `peaks` may begin, likeliest first."""
        # The microphone has peaks of its own in between, and its frames fall elsewhere.
        keys, times = _pairs(peaks, 2 * PARTNERS)
        keys, times = np.concatenate([keys - 1, keys, keys + 1]), np.tile(times, 3)
        first, end = (np.searchsorted(self._table, k << _TIME_BITS) for k in (keys, keys + 1))
        hits = np.where(end - first > MOST_HITS, 0, end - first)
        rows = np.repeat(first - np.cumsum(hits) + hits, hits) + np.arange(hits.sum())
        times = np.repeat(times, hits)
        starts = (self._table[rows] & (1 << _TIME_BITS) - 1) - times
        # A moment votes once for a start, or one vowel at the right pitch would win.
        starts = np.unique(starts << 8 | times) >> 8
        votes = np.searchsorted(starts, starts + 2) - np.arange(len(starts))
        found: list[int] = []
        while len(found) < GUESSES and votes.any():
            found.append(starts[np.argmax(votes)])
            votes[slice(*np.searchsorted(starts, [found[-1] - 2, found[-1] + 3]))] = 0
        return [float(start + 0.5) * HOP / RATE for start in found]


def _pairs(peaks: np.ndarray, partners: int) -> tuple[np.ndarray, np.ndarray]:
    """Keys made of two bins and the frames between them, and the frame of each first peak."""
    frames, bins = np.divmod(peaks.astype(np.int64), 256)
    later = np.searchsorted(frames, frames + 2)[:, None] + np.arange(partners)
    first, column = np.nonzero(later < len(peaks))
    second = later[first, column]
    apart = np.minimum(frames[second] - frames[first], MOST_APART)
    return bins[first] << 14 | bins[second] << 6 | apart, frames[first]


def _running_max(values: np.ndarray, reach: int) -> np.ndarray:
    """Down each column. The maximum of NumPy's sliding windows takes ten times as long."""
    highest = values.copy(order="K")
    for step in range(1, reach + 1):
        np.maximum(highest[step:], values[:-step], out=highest[step:])
        np.maximum(highest[:-step], values[step:], out=highest[:-step])
    return highest
