"""The paper's echo experiment: its signals, configurations and measure. For the other scripts."""

import math
from pathlib import Path

import numpy as np
import soundfile
import soxr

import rtaec

RATE = 16000
SECONDS = 18
ADAPTING = 9 * RATE  # samples before the filters are frozen
TAPS = 254
LEAD_TAPS = 32  # of a response, kept before its peak
ERLE_MEMORY_S = 0.1

# Name: the particles' taps (M_z - 3) and L.
CONFIGURATIONS = {"C1": (11, 100), "C2": (41, 100), "C3": (41, 20)}
# Name: the threshold in mean weights, and λ.
PARAMETRIZATIONS = {"P1": (math.inf, 0.0), "P2": (1.0, 0.5), "P3": (1.0, 0.7)}


def epfes(configuration: str, parametrization: str) -> rtaec.Epfes:
    direct_taps, particles = CONFIGURATIONS[configuration]
    threshold, smoothing = PARAMETRIZATIONS[parametrization]
    return rtaec.Epfes(
        direct_taps=direct_taps, particles=particles, threshold=threshold, smoothing=smoothing
    )


def canceller(
    nonlinear: rtaec.Epfes | bool, seed: int = 0, regularization: float | None = None
) -> rtaec.EchoCanceller:
    """The paper's algorithm, with none of our additions."""
    nlms = rtaec.Nlms(plain=True, regularization=regularization)
    return rtaec.EchoCanceller(
        RATE, filter=nlms, nonlinear=nonlinear, suppress=False, max_delay_ms=0, seed=seed
    )


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, always_2d=True)
    return soxr.resample(samples[:, 0], rate, RATE)


def signals(
    speech: np.ndarray, response: np.ndarray, snr_db: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Microphone and reference. Speech and response are cut, and scaled to a peak of 1."""
    ref = np.resize(speech, SECONDS * RATE)
    ref = ref / np.abs(ref).max()
    peak = int(np.abs(response).argmax())
    room = response[max(0, peak - LEAD_TAPS) :][:TAPS] / abs(response[peak])
    echo = np.convolve(np.tanh(4 * ref) / 4, room)[: len(ref)]
    noise = np.random.default_rng(seed).standard_normal(len(ref)) * 10 ** (-snr_db / 20)
    return (echo + noise * echo.std()).astype(np.float32), ref.astype(np.float32)


def pairs(
    speech: list[Path], responses: list[Path], snr_db: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Signals for each response, with the speech files joined, each time from the next one on."""
    voices, result = [read(path) for path in speech], []
    for index, path in enumerate(responses):
        first = index % len(voices)
        joined = np.concatenate(voices[first:] + voices[:first])
        result.append(signals(joined, read(path), snr_db, index))
    return result


def adapt_then_freeze(aec: rtaec.EchoCanceller, mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
    adapted = aec.process(mic[:ADAPTING], ref[:ADAPTING])
    aec.adapting = False
    return np.concatenate([adapted, aec.process(mic[ADAPTING:], ref[ADAPTING:])])


def erle_db(mic: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Once a millisecond: the ratio of the two powers, each smoothed exponentially."""
    decay = np.exp(-np.arange(round(10_000 * ERLE_MEMORY_S)) / (1000 * ERLE_MEMORY_S))
    before, after = (
        np.convolve(np.square(x, dtype=float).reshape(-1, RATE // 1000).sum(axis=1), decay)
        for x in (mic, error)
    )
    return 10 * np.log10((before + 1e-20) / (after + 1e-20))[: len(mic) * 1000 // RATE]


def averages(erle: np.ndarray) -> np.ndarray:
    """The mean ERLE while adapting, and frozen."""
    return np.array([part.mean() for part in np.split(erle, [ADAPTING * 1000 // RATE])])
