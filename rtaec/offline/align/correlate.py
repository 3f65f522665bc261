"""Where a few seconds of the microphone occur within a stretch of the reference.

Both are whitened first, as in the phase transform, but frame by frame: every moment and band
then counts alike, so a loud talker cannot drown a quiet echo.
"""

from collections.abc import Iterable

import numpy as np

from rtaec.offline.spectrogram import spectra

RATE = 8000  # Hz; at 4 kHz small loudspeakers leave too little to go by
FRAME = 512  # samples, 64 ms: resolves a voice's harmonics, whose periodicity must go
HOP = FRAME // 2
LOWEST_BIN = 6  # 94 Hz; below it are DC and mains hum
FLOOR = 0.03  # of the mean magnitude: bins 30 dB down are noise, and are not raised further
CELL = 80  # samples, 10 ms: the step in which energies are followed
LEAST_OVERLAP = 0.1  # of the largest variance, added so that a sliver of overlap cannot score
LEAST_VARIANCE = 400 / FRAME**2  # that of 50 ms of overlap: the same where all lags have slivers
NEAR = 20  # samples, 2.5 ms either side of a peak, that belong to the same path
MOST_PEAKS = 8  # a looped reference matches once a loop
PEAK_WIDTH = RATE // 4  # samples either side that belong to the same echo
LEAST_SCORE = 6.0  # standard deviations; unrelated speech seldom passes 5.5

_FRACTIONS, _TAPS = np.linspace(-0.5, 0.5, 25), np.arange(-NEAR, NEAR + 1)  # steps of 5 µs
_INTERPOLATOR = np.sinc(_FRACTIONS[:, None] - _TAPS) * np.hanning(len(_TAPS))


def spectra_of(signal: np.ndarray) -> np.ndarray:
    """`(frames, bins)` of a signal of whole hops. Frame i is centred on sample i * `HOP`."""
    cells = spectra(np.pad(signal, HOP), HOP)
    cells[:, :LOWEST_BIN] = 0
    return cells


def flattened(cells: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """The phases of `cells`, with a flat spectrum."""
    return cells * (1 / (magnitude + (FLOOR * magnitude.mean() + 1e-12)))


def peaks(mic: np.ndarray, ref: np.ndarray, barred: Iterable[int]) -> list[tuple[float, float]]:
    """The samples of `ref` at which `mic` may begin, best first, each with its score.

    Both are whitened, and their lengths are multiples of `CELL`. `mic` is tried wherever it lies
    a cell within `ref`, but not near the `barred` samples.
    """
    if not mic.any() or not ref.any():
        return []
    # c[k] = Σ mic[n] ref[n + k]; by chance alone its variance is Σ mic² ref².
    size = min(factor << ((len(ref) - 1) // factor).bit_length() for factor in (1, 3, 5, 9))
    spectrum = np.fft.rfft(ref, size, norm="ortho") * np.fft.rfft(mic, size, norm="ortho").conj()
    correlation = size * np.fft.irfft(spectrum, size)[: len(ref) - len(mic)]
    variance = np.correlate(cell_sums(ref * ref), cell_sums(mic * mic))[:-1] / CELL
    variance += max(LEAST_OVERLAP * variance.max(), LEAST_VARIANCE)
    squared_scores = (np.square(correlation).reshape(-1, CELL) / variance[:, None]).ravel()
    squared_scores[:CELL] = squared_scores[-CELL:] = 0
    for place in barred:
        squared_scores[max(place - NEAR, 0) : max(place + NEAR + 1, 0)] = 0

    found: list[tuple[float, float]] = []
    while len(found) < MOST_PEAKS:
        peak = int(np.argmax(squared_scores))
        if (score := float(np.sqrt(squared_scores[peak]))) < LEAST_SCORE:
            break
        fraction = float(_FRACTIONS[np.argmax(abs(_INTERPOLATOR @ correlation[peak + _TAPS]))])
        found.append((peak + fraction, score))
        squared_scores[max(peak - PEAK_WIDTH, 0) : peak + PEAK_WIDTH] = 0
    return found


def cell_sums(signal: np.ndarray) -> np.ndarray:
    return signal.reshape(-1, CELL).sum(axis=1)
