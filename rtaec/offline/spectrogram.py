"""Frames of two hops under a sine window, whose squares add up to 1, and the way back."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def spectra(samples: np.ndarray, hop: int) -> np.ndarray:
    """`(frames, ..., bins)` of `(samples, ...)`. Frame i is centred on sample (i + 1) * `hop`."""
    if len(samples) < 2 * hop:
        samples = np.pad(samples, [(0, 2 * hop - len(samples))] + [(0, 0)] * (samples.ndim - 1))
    frames = sliding_window_view(samples, 2 * hop, axis=0)[::hop]
    # NumPy keeps to single precision, which is over twice as fast, only if it has to scale.
    scaled = _window(hop) * np.float32(2 * hop) ** 0.5
    return np.fft.rfft(np.multiply(frames, scaled, order="C"), norm="ortho")


def samples_of(spectra: np.ndarray) -> np.ndarray:
    """`(samples, ...)` from the first frame's centre to the last one's."""
    hop = spectra.shape[-1] - 1
    frames = np.fft.irfft(spectra)
    frames *= _window(hop)
    hops = np.moveaxis(frames[1:, ..., :hop] + frames[:-1, ..., hop:], -1, 1)
    return hops.reshape(-1, *spectra.shape[1:-1])


@functools.lru_cache(maxsize=8)
def _window(hop: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))
