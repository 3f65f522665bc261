"""Patches of time and frequency, in which two signals are compared."""

import numpy as np

PATCH_FRAMES = 3  # with 16 bins or more, enough that two sounds seldom cancel by chance


def patches(cells: np.ndarray, band_starts: np.ndarray) -> np.ndarray:
    """`(frames, ..., bands)` of `(frames, ..., bins)`: sums over a band and the frames around."""
    bands = np.add.reduceat(cells, band_starts, axis=-1, dtype=np.result_type(cells, float))
    bands = np.pad(bands, [(PATCH_FRAMES // 2,)] + [(0,)] * (bands.ndim - 1))
    return np.lib.stride_tricks.sliding_window_view(bands, PATCH_FRAMES, axis=0).sum(axis=-1)
