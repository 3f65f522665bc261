"""The paper's setting, held against its equations."""

import numpy as np
import pytest

from nlms_tools import RATE, build, paper_curve, run
from rtaec import EchoCanceller, Epfes, Nlms, scene
from rtaec_kernels.nlms.hammerstein import response

TAPS = 254
REF = np.random.default_rng(0).uniform(-1, 1, 4000).astype("f")
MIC = scene.convolve(np.tanh(4 * REF) / 4, scene.room(RATE, rt60_ms=12, delay_ms=2))


def reference(mic, ref, curves, step=0.5, regularization=1e-4):
    """NLMS behind a curve that is given for each sample; also returns h."""
    h, x, errors = np.zeros(TAPS), np.zeros(TAPS), []
    for d, sample, a in zip(mic, ref, curves, strict=True):
        x = np.r_[sample, x[:-1]]
        y = paper_curve(x, a)
        errors.append(d - h @ y)
        h = h + step * errors[-1] * y / (y @ y + regularization)
    return np.array(errors), h


@pytest.mark.parametrize("options", [{}, {"step": 1.2, "regularization": 3.0}])
def test_linear_filter_is_nlms(options):
    engine = build(Nlms(plain=True, **options), None)
    expected, h = reference(MIC, REF, np.zeros((len(REF), 3)), **options)
    np.testing.assert_allclose(run(engine, MIC, REF), expected, atol=1e-4)
    np.testing.assert_allclose(response(engine)[0], h, atol=1e-4)


def test_filter_runs_behind_the_swarms_newest_curve_after_the_warmup():
    engine, curves, errors = build(Nlms(plain=True)), [], []
    for n in range(len(REF)):
        curves.append(engine.curves[0].coefficients.copy())
        errors.append(run(engine, MIC[n : n + 1], REF[n : n + 1])[0])
    assert np.flatnonzero(np.any(curves, axis=1))[0] == RATE // 10 + 1
    assert np.array_equal(engine.curves[0].coefficients, engine.paths[0].swarm.mean[:3])
    np.testing.assert_allclose(errors, reference(MIC, REF, curves)[0], atol=1e-4)


def test_the_documented_setting_adds_nothing_to_the_engine():
    mic = MIC + np.float32(0.1)  # an offset, which the defaults would remove
    aec = EchoCanceller(
        RATE, filter=Nlms(plain=True), nonlinear=Epfes(), suppress=False, max_delay_ms=0
    )
    np.testing.assert_allclose(
        aec.process(mic, REF), run(build(Nlms(plain=True)), mic, REF), atol=1e-6
    )


def test_the_printed_process_noise_diverges_but_stays_finite():
    engine = build(Nlms(plain=True), Epfes(process_noise=0.01))
    call = scene.call(RATE, 3, delay_ms=2, rt60_ms=12, drive=4)
    error = run(engine, call.mic, call.ref)
    assert np.isfinite(error).all()
    assert scene.ratio_db(call.mic[RATE:], error[RATE:]) < 10
