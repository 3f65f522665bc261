import numpy as np

from rtaec_kernels.base.jit import kernel
from rtaec_kernels.base.simd.lanes import WIDTH, load, padded, splat, store, total


@kernel
def mix(a, b, out):
    value = load(a, 3) * splat(2) - load(b, 5) + splat(0.5)
    store(out, 1, value)
    return total(value)


def test_lanes_match_numpy_and_touch_nothing_else():
    rng = np.random.default_rng(0)
    a, b, out = rng.random(40, "f"), rng.random((4, 10), "f"), np.zeros(WIDTH + 2, "f")
    expected = 2 * a[3:][:WIDTH] - b.ravel()[5:][:WIDTH] + 0.5
    np.testing.assert_allclose(mix(a, b, out), expected.sum(), rtol=1e-5)
    np.testing.assert_allclose(out, np.pad(expected, 1), atol=1e-6)


def test_padded():
    assert [padded(n) for n in (0, 1, WIDTH, WIDTH + 1)] == [0, WIDTH, WIDTH, 2 * WIDTH]
