"""The real transforms against NumPy's."""

import numpy as np
import pytest

from rtaec_kernels.base import fft


@pytest.mark.parametrize("size", [256, 640, 1536])
@pytest.mark.parametrize(("at", "share"), [(0, 1), (0, 2), (100, 2)])
def test_alone_and_in_pairs(size, at, share):
    state, bins = fft.Fft(size), size // 2 + 1
    signals = np.random.default_rng(0).standard_normal((3, size // share), np.float32)
    wanted = np.fft.rfft(np.pad(signals, ((0, 0), (at, 0))), size)
    re, im = np.zeros((2, 3, bins + 15), np.float32)
    a, b, c = zip(re, im, strict=True)
    fft.forward(state, signals[0], at, a)
    fft.forward_pair(state, signals[1], signals[2], at, b, c)
    np.testing.assert_allclose(re + 1j * im, np.pad(wanted, ((0, 0), (0, 15))), atol=1e-3)
    back = np.zeros_like(signals)
    fft.inverse(state, a, at, back[0])
    fft.inverse_pair(state, b, c, at, back[1], back[2])
    np.testing.assert_allclose(back, signals, atol=1e-5)
