"""Small loops and the pre-emphasis against plain NumPy."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base import pre_emphasis as emphasis
from rtaec_kernels.base import vectors
from rtaec_kernels.base.framing import Framing

FRAMING = Framing(16000)
HOP = FRAMING.hop
NOISE = scene.noise(500 * HOP, -10)


def test_vectors():
    x, out = NOISE[:301], np.zeros(301, np.float32)
    assert vectors.peak(x) == np.abs(x).max() == vectors.peak(-x)
    assert vectors.dot(x, x) == pytest.approx(x @ x, rel=1e-5)
    vectors.blur(x, out, 0.25)
    wanted = np.convolve(np.pad(x, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    np.testing.assert_allclose(out, wanted, atol=1e-6)
    vectors.slide(out, x[:20])
    np.testing.assert_allclose(out, np.r_[wanted[20:], x[:20]], atol=1e-6)


@pytest.mark.parametrize("length", [1, 7, 128])
def test_emphasis_is_a_difference_and_restore_undoes_it(length):
    there, back = emphasis.Emphasis(16000), emphasis.Emphasis(16000)
    x, out = NOISE[: 9 * length], np.zeros((9, length), np.float32)
    for block, tilted in zip(x.reshape(9, -1), out, strict=True):
        emphasis.emphasise(there, block, tilted)
    np.testing.assert_allclose(out.ravel(), np.convolve(x, [1, -there.pole])[:-1], atol=1e-6)
    for tilted in out:
        emphasis.restore(back, tilted)
    np.testing.assert_allclose(out.ravel(), x, atol=1e-5)
