"""Simulated compressors, sample by sample, each built unlike the canceller's model of one."""

import math
from collections.abc import Callable

import numpy as np
from clips import RATE

Effect = Callable[[np.ndarray], np.ndarray]


def _rate(time_ms: float) -> float:
    return 1 - math.exp(-1000 / (time_ms * RATE))


def peak(x: np.ndarray, threshold_db: float = -24, ratio: float = 4) -> np.ndarray:
    """Feed-forward, on the rectified signal, with an attack of 2 ms and a release of 100."""
    attack, release, envelope, envelopes = _rate(2), _rate(100), 0.0, []
    for size in np.abs(x).tolist():
        envelope += (attack if size > envelope else release) * (size - envelope)
        envelopes.append(envelope)
    return x * np.maximum(np.array(envelopes) / 10 ** (threshold_db / 20), 1) ** (1 / ratio - 1)


def smoothed_in_db(
    x: np.ndarray,
    threshold_db: float,
    ratio: float,
    times_ms: tuple[float, float],
    rms_ms: float = 1e-3,
    knee_db: float = 1e-3,
    feedback: bool = False,
) -> np.ndarray:
    """The textbook design: a static curve on the level, then attack and release on its result."""
    attack, release, mean = _rate(times_ms[0]), _rate(times_ms[1]), _rate(rms_ms)
    slope, power, reduction, out = ratio - 1 if feedback else 1 - 1 / ratio, 0.0, 0.0, [0.0]
    for sample in x.tolist():
        power += mean * ((out[-1] if feedback else sample) ** 2 - power)
        over = max(10 * math.log10(power + 1e-18) - threshold_db + knee_db / 2, 0)
        wanted = slope * (over**2 / (2 * knee_db) if over < knee_db else over - knee_db / 2)
        reduction += (attack if wanted > reduction else release) * (wanted - reduction)
        out.append(sample * 10 ** (-reduction / 20))
    return np.array(out[1:])


def look_ahead(x: np.ndarray, ceiling: float = 0.12, ahead: int = RATE // 200) -> np.ndarray:
    """A brick wall: the gain falls in a straight line over the 5 ms before a peak."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(np.abs(x), (0, ahead)), ahead + 1)
    release, gains = _rate(80), [1.0]
    for most in (ceiling / np.maximum(windows.max(axis=1), ceiling)).tolist():
        gains.append(min(most, gains[-1] + release * (1 - gains[-1])))
    return x * np.convolve(gains[1:], np.full(ahead, 1 / ahead))[: len(x)]


def _treble(x: np.ndarray, corner_hz: float) -> np.ndarray:
    """Through a second-order Butterworth high-pass."""
    s = 1j * np.fft.rfftfreq(2 * len(x), 1 / RATE) / corner_hz
    return np.fft.irfft(np.fft.rfft(x, 2 * len(x)) * s * s / (s * s + 2**0.5 * s + 1))[: len(x)]


def two_bands(x: np.ndarray) -> np.ndarray:
    treble = _treble(x, 900)
    return peak(x - treble, -28, 5) + peak(treble, -26, 3)


COMPRESSORS: dict[str, Effect] = {
    "peak": peak,
    "RMS": lambda x: smoothed_in_db(x, -30, 3, (10, 150), rms_ms=10),
    "feedback": lambda x: smoothed_in_db(x, -28, 4, (10, 200), feedback=True),
    "soft knee": lambda x: smoothed_in_db(x, -26, 6, (5, 60), knee_db=12),
    "look-ahead": look_ahead,
    "slow": lambda x: smoothed_in_db(x, -34, 3, (50, 800), rms_ms=30),
    "bass cut, then peak": lambda x: peak(_treble(x, 400), -28, 8),
    "two bands": two_bands,
    "peak, then saturating": lambda x: np.tanh(8 * peak(x)) / 8,
}
