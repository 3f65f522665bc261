"""The layers that work in whole numbers, against NumPy, where their sums are largest."""

import numpy as np
import pytest

from rtaec_kernels.base.simd.fixed_point import LARGEST
from rtaec_kernels.suppressor import layers

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("level", [0, 1e-12, 1, 1e12])
def test_a_dense_layer_does_not_overflow(level):
    signs = RNG.choice([-1, 1], 256)
    weights, x = np.outer(np.linspace(-3, 3, 32), signs), np.float32(level * signs)
    out = np.zeros(32, np.float32)
    layers.dense(layers.Dense(weights, np.zeros(32)), x, np.zeros(128, np.int32), out)
    np.testing.assert_allclose(out, weights @ x, rtol=0.01)


@pytest.mark.parametrize("bands", [48, 64])
def test_a_shared_layer_limits_its_input_and_does_not_overflow(bands):
    signs = RNG.choice([-1, 1], 36)
    weights = np.outer(np.linspace(-3, 3, 16), signs).reshape(2, 8, 36, 1)
    x, out = np.zeros((18, bands), np.int32), np.zeros((8, bands), np.float32)
    layers.pair_up(np.outer(signs, np.full(bands, 1e6)).astype(np.float32), x)
    layers.shared(layers.Shared(weights, np.zeros((8, 64))), x, out, x)
    wanted = weights[..., 0] @ signs * LARGEST / layers.UNIT
    np.testing.assert_allclose(out, wanted[np.arange(bands) // 48].T, rtol=0.001)
