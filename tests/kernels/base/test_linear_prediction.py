import numpy as np

from rtaec_kernels.base.linear_prediction import (
    FLOOR,
    ORDER,
    Whitener,
    add_spectrum,
    design,
    whiten,
    whiten_one,
)

COUNT = 2048
SIGNAL = np.pad(
    np.convolve(np.random.default_rng(0).normal(size=COUNT), 0.8 ** np.arange(40))[:COUNT],
    (0, ORDER),
).astype("f")


def designed(signal):
    whitener = Whitener()
    add_spectrum(whitener, signal, COUNT, 0.5)
    design(whitener)
    return whitener


def test_design_solves_the_normal_equations():
    r = np.correlate(SIGNAL.astype(float), SIGNAL[:COUNT].astype(float))
    lags = np.abs(np.subtract.outer(np.arange(ORDER), np.arange(ORDER)))
    expected = np.linalg.solve(r[lags] + FLOOR * r[0] * np.eye(ORDER), -r[1:])
    np.testing.assert_allclose(designed(SIGNAL).filter, [1, *expected], atol=1e-4)


def test_whiten_is_the_convolution_and_decorrelates():
    whitener, out = designed(SIGNAL), np.zeros(COUNT, "f")
    whiten(whitener, SIGNAL, out, COUNT)
    np.testing.assert_allclose(out, np.correlate(SIGNAL, whitener.filter), atol=1e-5)
    np.testing.assert_allclose(whiten_one(whitener, SIGNAL[7], SIGNAL[8:]), out[7], atol=1e-5)
    assert abs(out[1:] @ out[:-1]) < 0.05 * out @ out


def test_silence_and_overflow_give_no_filtering():
    for level in (0, 1e-30, 1e30):
        assert list(designed(SIGNAL * np.float32(level)).filter) == [1] + [0] * ORDER
