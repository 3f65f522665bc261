"""Ways in which a microphone overloads. Each takes sound in units of its knee, and the rate."""

import numpy as np
import soxr

OVERSAMPLING = 4
HIGH_PASS_HZ = 30.0


def ringing(sound: np.ndarray, rate: int) -> np.ndarray:
    """Clipped ahead of a decimation filter."""
    clipped = np.clip(soxr.resample(sound, rate, OVERSAMPLING * rate), -1, 1)
    return soxr.resample(clipped, OVERSAMPLING * rate, rate)[: len(sound)]


def converter(sound: np.ndarray, rate: int) -> np.ndarray:
    """The same, and then a high-pass of first order."""
    size = 2 * len(sound)
    over = 1j * np.fft.rfftfreq(size, 1 / rate) / HIGH_PASS_HZ
    return np.fft.irfft(np.fft.rfft(ringing(sound, rate), size) * over / (1 + over))[: len(sound)]


OVERLOADS = {
    "soft": lambda sound, rate: np.tanh(sound),
    "slow": lambda sound, rate: np.arctan(sound * np.pi / 2) * 2 / np.pi,
    "hard": lambda sound, rate: np.clip(sound, -1, 0.85),
    "one-sided": lambda sound, rate: np.where(sound > 0, np.tanh(sound), sound),
    "ringing": ringing,
    "converter": converter,
}
