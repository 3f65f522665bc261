"""The curve against plain NumPy."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.loudspeaker import curve

FRAMING = Framing(16000)
HOP = FRAMING.hop
NOISE = scene.noise(500 * HOP, -10)


@pytest.mark.parametrize("basis", [curve.PIECEWISE, curve.LEGENDRE, curve.FLAT_LEGENDRE])
def test_the_compiled_curve_is_the_numpy_one(basis):
    state, out = curve.Curve(basis, 0.7), np.zeros(1000, np.float32)
    state.coefficients[:] = NOISE[: len(state.coefficients)]
    curve.shape(state, NOISE[:1000], out)
    np.testing.assert_allclose(out, curve.evaluate(state, NOISE[:1000]), atol=1e-4)
