import numpy as np
import pytest

from nlms_tools import RATE, build, run
from rtaec import Epfes, Nlms, scene
from rtaec_kernels.loudspeaker.curve import Curve, evaluate
from rtaec_kernels.nlms.direct_path import direct_echo, rate, track_peak
from rtaec_kernels.nlms.direct_path_control import follow_level

CALL = scene.call(RATE, 0.6, delay_ms=2, rt60_ms=12)


def whitened_curve(engine, coefficients):
    """f(x_p; a) behind the whitener, newest first."""
    path, curve = engine.paths[0], Curve(engine.curves[0].basis, engine.curves[0].scale)
    curve.coefficients[:] = coefficients
    x = CALL.ref[:-7][::-1][path.first : path.first + 100].astype(float)
    return np.correlate(evaluate(curve, x), engine.whitener.filter)[: path.taps]


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("basis", ["piecewise", "legendre"])
def test_likelihood_and_direct_echo_match_numpy(plain, basis):
    engine = build(Nlms(plain=plain), Epfes(basis=basis, particles=21, direct_taps=9))
    run(engine, CALL.mic[:-7], CALL.ref[:-7])
    path, a, h = engine.paths[0], engine.curves[0].coefficients, engine.response[0]
    assert path.first == 32 - 4
    expected = h[path.first :][:9] @ whitened_curve(engine, a)
    np.testing.assert_allclose(direct_echo(path, engine.at, h), expected, rtol=1e-3)

    path.swarm.particles[:] = np.random.default_rng(0).normal(size=path.swarm.particles.shape)
    rate(path, engine.at, np.float32(0.01), 0.5)
    heard = [z[len(a) :] @ whitened_curve(engine, z[: len(a)]) for z in path.swarm.particles.T]
    assert np.ptp(heard) > 1e-3
    expected = -((0.01 - np.array(heard)) ** 2) / (2 * 0.5)
    np.testing.assert_allclose(path.swarm.likelihood, expected, rtol=1e-3, atol=1e-8)


def test_the_region_moves_only_for_a_clearly_larger_tap_and_stays_inside():
    path, h = build(Nlms(plain=True)).paths[0], np.zeros(254, "f")
    for tap, size, first in [(50, 1, 45), (90, -1.3, 45), (90, -1.5, 85), (253, 3, 243), (1, 9, 0)]:
        h[tap] = size
        track_peak(path, h)
        assert path.first == first
    np.testing.assert_allclose(path.swarm.particles[3:].mean(axis=1), h[:11], atol=0.01)


def test_a_new_level_keeps_the_curves_shape():
    engine = build()
    path, curve, x = engine.paths[0], engine.curves[0], np.linspace(-0.5, 0.5, 41)
    curve.scale, curve.coefficients[:] = 0.5, [-0.1, -0.3, -0.6, -0.9, 0, -0.1, -0.2, -0.3]
    before, path.history.raw[0] = evaluate(curve, x), -0.75
    follow_level(path, engine.meter, 0.01)
    assert curve.scale == 0.75
    np.testing.assert_allclose(evaluate(curve, x), before, atol=0.03)
