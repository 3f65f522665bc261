"""Where a few seconds of the microphone occur within a stretch of the reference.

Both are whitened first, as in the phase transform, but frame by frame: every moment and band
then counts alike, so a loud talker cannot drown a quiet echo.
"""

from dataclasses import dataclass

import numpy as np

RATE = 8000  # Hz; at 4 kHz small loudspeakers leave too little to go by
FRAME = 512  # samples, 64 ms: resolves a voice's harmonics, whose periodicity must go
HOP = FRAME // 2
LOWEST_BIN = 6  # 94 Hz; below it are DC and mains hum
FLOOR = 0.03  # of the mean magnitude: bins 30 dB down are noise, and are not raised further
CELL = 80  # samples, 10 ms: the step in which energies are followed
LEAST_OVERLAP = 0.1  # of the largest variance, added so that a sliver of overlap cannot score
LEAST_VARIANCE = 400 / FRAME**2  # that of 50 ms of overlap: the same where all lags have slivers
NEAR, FAR = 20, 400  # samples, 2.5 to 50 ms from a peak: where early reflections lie
MOST_PEAKS = 8  # a looped reference matches once a loop
PEAK_WIDTH = RATE // 4  # samples either side that belong to the same echo
LEAST_SCORE = 6.0  # standard deviations; unrelated speech seldom passes 5.5

_WINDOW = np.sin(np.pi * (np.arange(FRAME, dtype=np.float32) + 0.5) / FRAME)
_FRACTIONS, _TAPS = np.linspace(-0.5, 0.5, 25), np.arange(-NEAR, NEAR + 1)  # steps of 5 µs
_INTERPOLATOR = np.sinc(_FRACTIONS[:, None] - _TAPS) * np.hanning(len(_TAPS))


@dataclass(frozen=True, slots=True)
class Match:
    """One place where the signals agree."""

    time_s: float  # at which the microphone's piece begins
    lag_s: float  # how much later in the microphone than in the reference
    score: float  # in standard deviations of what chance would give
    trail_db: float  # energy after the peak over that before it: a room rings afterwards


def spectra_of(signal: np.ndarray) -> np.ndarray:
    """`(frames, bins)` of a signal of whole hops. Frame i is centred on sample i * `HOP`."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(signal, HOP), FRAME)[::HOP]
    spectra = np.fft.rfft(frames * _WINDOW)
    spectra[:, :LOWEST_BIN] = 0
    return spectra


def whiten(spectra: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """The signal with the phases of `spectra`, and a flat spectrum."""
    frames = np.fft.irfft(spectra * (1 / (magnitude + (FLOOR * magnitude.mean() + 1e-12))))
    frames *= _WINDOW
    return (frames[1:, :HOP] + frames[:-1, HOP:]).ravel()


def matches(
    mic: np.ndarray, mic_start: int, ref: np.ndarray, ref_start: int, no_echo_s: float | None = None
) -> list[Match]:
    """The peaks, best first, of whitened signals that begin at the given samples of their files.

    Both lengths are multiples of `CELL`. `mic` is tried wherever it lies `FAR` within `ref`,
    but for the lag `no_echo_s`.
    """
    if not mic.any() or not ref.any():
        return []
    # c[k] = Σ mic[n] ref[n + k]; by chance alone its variance is Σ mic² ref².
    size = min(factor << ((len(ref) - 1) // factor).bit_length() for factor in (1, 3, 5, 9))
    spectrum = np.fft.rfft(ref, size) * np.fft.rfft(mic, size).conj()
    correlation = np.fft.irfft(spectrum, size)[: len(ref) - len(mic)]
    power = np.square(correlation)
    variance = np.correlate(cell_sums(ref * ref), cell_sums(mic * mic))[:-1] / CELL
    variance += max(LEAST_OVERLAP * variance.max(), LEAST_VARIANCE)
    squared_scores = (power.reshape(-1, CELL) / variance[:, None]).ravel()
    squared_scores[:FAR] = squared_scores[-FAR:] = 0
    if no_echo_s is not None:
        place = mic_start - ref_start - round(no_echo_s * RATE)
        squared_scores[max(place - NEAR, 0) : max(place + NEAR + 1, 0)] = 0

    found: list[Match] = []
    while len(found) < MOST_PEAKS:
        peak = int(np.argmax(squared_scores))
        if (score := float(np.sqrt(squared_scores[peak]))) < LEAST_SCORE:
            break
        after = power[peak - FAR : peak - NEAR].sum()  # k falls as the lag grows
        before = power[peak + NEAR + 1 : peak + FAR + 1].sum()
        trail_db = float(10 * np.log10((after + 1e-12) / (before + 1e-12)))
        fraction = float(_FRACTIONS[np.argmax(abs(_INTERPOLATOR @ correlation[peak + _TAPS]))])
        lag = mic_start - ref_start - peak - fraction
        found.append(Match(mic_start / RATE, lag / RATE, score, trail_db))
        squared_scores[max(peak - PEAK_WIDTH, 0) : peak + PEAK_WIDTH] = 0
    return found


def cell_sums(signal: np.ndarray) -> np.ndarray:
    return signal.reshape(-1, CELL).sum(axis=1)
