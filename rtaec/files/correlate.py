"""Where a few seconds of the microphone occur within a minute of the reference.

Both are whitened first, as in the phase transform, but frame by frame: every moment and band
then counts alike, so a loud talker cannot drown a quiet echo.
"""

from dataclasses import dataclass

import numpy as np

RATE = 8000  # Hz; at 4 kHz small loudspeakers leave too little to go by
FRAME = 512  # samples, 64 ms: resolves a voice's harmonics, whose periodicity must go
LOWEST_BIN = 6  # 94 Hz; below it are DC and mains hum
FLOOR = 0.03  # of the mean magnitude: bins 30 dB down are noise, and are not raised further
CELL = 80  # samples, 10 ms: the step in which energies are followed
LEAST_OVERLAP = 0.1  # of the largest variance, added so that a sliver of overlap cannot score
NEAR, FAR = 20, 400  # samples, 2.5 to 50 ms from a peak: where early reflections lie
MOST_PEAKS = 8  # a looped reference matches once a loop
PEAK_WIDTH = RATE // 4  # samples either side that belong to the same echo
LEAST_SCORE = 6.0  # standard deviations; unrelated speech seldom passes 5.5


@dataclass(frozen=True)
class Match:
    """One place where the signals agree."""

    lag_s: float  # how much later in the microphone than in the reference
    score: float  # in standard deviations of what chance would give
    trail_db: float  # energy after the peak over that before it: a room rings afterwards


def whiten(signal: np.ndarray) -> np.ndarray:
    """Flatten the short-time spectrum of a one-dimensional signal, keeping its phase."""
    hop = FRAME // 2
    window = np.sin(np.pi * (np.arange(FRAME, dtype=np.float32) + 0.5) / FRAME)
    padded = np.pad(signal, (hop, hop + -len(signal) % hop))
    spectra = np.fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, FRAME)[::hop] * window)
    spectra[:, :LOWEST_BIN] = 0
    magnitude = np.abs(spectra)
    spectra /= magnitude + (FLOOR * magnitude.mean() + 1e-12)
    frames = np.fft.irfft(spectra) * window
    return (frames[1:, :hop] + frames[:-1, hop:]).ravel()[: len(signal)]


def matches(mic: np.ndarray, ref: np.ndarray, lead: int) -> list[Match]:
    """The peaks, best first, of whitened signals of which `ref` starts `lead` samples earlier.

    Both lengths are multiples of `CELL`.
    """
    if not mic.any() or not ref.any():
        return []
    # c[k] = Σ mic[n] ref[n + k - len(mic)]; by chance alone its variance is Σ mic² ref².
    length = len(mic) + len(ref)
    size = min(factor << ((length - 1) // factor).bit_length() for factor in (1, 3, 5, 9))
    spectrum = np.fft.rfft(ref, size) * np.fft.rfft(mic, size).conj()
    power = np.roll(np.fft.irfft(spectrum, size), len(mic))[:length] ** 2
    variance = np.correlate(_cell_energies(ref), _cell_energies(mic), "full") / CELL
    variance = np.pad(variance, (1, 0)) + LEAST_OVERLAP * variance.max() + 1e-12
    squared_scores = (power.reshape(-1, CELL) / variance[:, None]).ravel()

    found: list[Match] = []
    while len(found) < MOST_PEAKS:
        peak = int(np.argmax(squared_scores))
        if (score := float(np.sqrt(squared_scores[peak]))) < LEAST_SCORE:
            break
        after = power[max(peak - FAR, 0) : max(peak - NEAR, 0)].sum()  # k falls as the lag grows
        before = power[peak + NEAR + 1 : peak + FAR + 1].sum()
        trail_db = float(10 * np.log10((after + 1e-12) / (before + 1e-12)))
        found.append(Match((lead + len(mic) - peak) / RATE, score, trail_db))
        squared_scores[max(peak - PEAK_WIDTH, 0) : peak + PEAK_WIDTH] = 0
    return found


def _cell_energies(signal: np.ndarray) -> np.ndarray:
    return np.square(signal).reshape(-1, CELL).sum(axis=1)
