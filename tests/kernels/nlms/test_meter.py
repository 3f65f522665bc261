import numpy as np
import pytest

from rtaec_kernels.nlms.meter import QUICK_S, SLOW_S, Meter, measure, track_misfit


def test_powers_are_exponential_means():
    meter, (mic, error) = Meter(8000), np.random.default_rng(0).normal(size=(2, 500)).astype("f")
    for pair in zip(mic, error, strict=0.5):
        measure(meter, *pair)
    quick, slow = ((1 - 1 / n) ** np.arange(500)[::-1] / n for n in (8000 * QUICK_S, 8000 * SLOW_S))
    got = meter.error, meter.echo, meter.slow_error, meter.slow_echo, meter.slow_mic
    squares = np.square([error, mic - error, mic]).T
    np.testing.assert_allclose(got, [*quick @ squares[:, :2], *slow @ squares], rtol=1e-5)


def test_misfit_falls_fast_and_rises_slowly_unless_the_error_is_echo():
    meter = Meter(8000)
    meter.echo = meter.slow_echo = 1.0
    for meter.slow_error, expected in [(0.001, 0.001), (0.5, 0.002)]:
        for _ in range(300):
            track_misfit(meter, 0.01, 0.0)
        assert meter.misfit == pytest.approx(expected, rel=0.01)
    track_misfit(meter, 0.01, 0.5)
    assert meter.misfit == pytest.approx(0.25, rel=0.01)
