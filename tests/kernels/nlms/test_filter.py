"""The adaptive filter's kernels against NumPy."""

import numpy as np
import pytest

from nlms_tools import RATE, build, run
from rtaec import Nlms, scene
from rtaec_kernels.base.linear_prediction import ORDER
from rtaec_kernels.loudspeaker.curve import evaluate
from rtaec_kernels.nlms import step_control as nlms_control
from rtaec_kernels.nlms.filter import ERROR_MEMORY_S, SHADOW_FLOOR, SHADOW_STEP, end_frame
from rtaec_kernels.nlms.staircase import EDGES, Staircase, coarsen

TAPS, FRAME = 256, RATE // 100
CALL = scene.call(RATE, 1, delay_ms=2, rt60_ms=12, noise_db=-50)
START = 60 * FRAME + 1  # one sample into a frame


def started():
    engine = build(Nlms(taps=TAPS))
    run(engine, CALL.mic[:START], CALL.ref[:START])
    return engine, engine.adaptive[0]


def test_a_frame_of_samples_follows_the_formula():
    engine, nlms = started()
    y = evaluate(engine.curves[0], CALL.ref.astype(float))
    assert np.abs(y - CALL.ref).max() > 0.01
    w, white_mic = (np.convolve(s, nlms.whitener.filter) for s in (y, CALL.mic.astype(float)))
    h, shadow = nlms.response[0].astype(float), nlms.shadow[0].astype(float)
    g, (gain, shadow_gain) = np.repeat(nlms.shares[0], 16), nlms.gains[:, engine.at]
    error_power, expected, steps = nlms.error_power, [], []
    for n in range(START, START + FRAME - 1):
        direction = g * w[n - 1 :: -1][:TAPS]
        h, shadow, now = h + gain * direction, shadow + shadow_gain * direction, w[n::-1][:TAPS]
        expected.append(CALL.mic[n] - h @ y[n::-1][:TAPS])
        error, power = white_mic[n] - h @ now, g @ now**2
        error_power += (error**2 - error_power) / (ERROR_MEMORY_S * RATE)
        steps.append(min(nlms.step, nlms.misalignment * power / error_power))
        gain = steps[-1] * error / power
        floored = power + SHADOW_FLOOR * nlms.usual_power
        shadow_gain = SHADOW_STEP * (white_mic[n] - shadow @ now) / floored
    assert min(steps) > 0.01
    part = slice(START, START + FRAME - 1)
    np.testing.assert_allclose(run(engine, CALL.mic[part], CALL.ref[part]), expected, atol=1e-5)
    end_frame(nlms)  # which takes the last sample's step too
    h, shadow = h + gain * g * now, shadow + shadow_gain * g * now
    np.testing.assert_allclose(nlms.response[0], h, atol=1e-5)
    np.testing.assert_allclose(nlms.shadow[0], shadow, atol=1e-4)


def test_histories_hold_the_reference_newest_first():
    engine, _ = started()
    kept = engine.histories[0].raw[engine.at :][: TAPS + ORDER]
    assert np.array_equal(kept, CALL.ref[:START][::-1][: TAPS + ORDER])


def test_shares_mix_the_envelope_with_a_decaying_prior():
    _, nlms = started()
    nlms_control.share_out(nlms)
    envelope = np.linalg.norm(nlms.response[0].reshape(-1, 16), axis=1)
    prior = np.exp(-np.arange(0, TAPS, 16) / (nlms_control.PRIOR_DECAY_S * RATE))
    part = nlms_control.PROPORTIONATE
    expected = part * envelope / envelope.sum() + (1 - part) * prior / prior.sum()
    np.testing.assert_allclose(16 * nlms.shares[0], expected, rtol=1e-4)


@pytest.mark.parametrize("groups", [1, 5, EDGES - 1, 128, 2000])
def test_the_staircase_keeps_the_shares_sum_and_their_peak(groups):
    given = np.float32(
        np.exp(-np.arange(groups) / 40) * np.random.default_rng(0).uniform(1, 2, groups)
    )
    given[groups // 3] = 30
    stairs, shares = Staircase(16 * groups), given.copy()
    coarsen(stairs, shares)
    rebuilt = (np.arange(groups)[:, None] * 16 >= stairs.edges) @ stairs.rises
    np.testing.assert_allclose(rebuilt, shares, atol=1e-5)
    assert shares.sum() == pytest.approx(given.sum(), rel=1e-4) and shares[groups // 3] == 30
    assert stairs.edges[-1] == 16 * groups and abs(stairs.rises.sum()) < 1e-5
    assert groups >= EDGES or np.array_equal(shares, given)


def judged(shadow_error, cross):
    """A filter of ones and a shadow of twos, after a frame with error 1 and input power 1."""
    nlms = build(Nlms(taps=TAPS)).adaptive[0]
    nlms.response[:], nlms.shadow[:], nlms.frame_power = 1, 2, 1
    nlms.frame_error, nlms.frame_shadow, nlms.frame_cross = 1, shadow_error, cross
    return nlms_control.judge(nlms), nlms.response[0, 0], nlms.shadow[0, 0], nlms.misalignment


def test_judge_weighs_the_shadow():
    assert judged(0.1, 0.1)[:3] == (1, 2, 2)
    assert judged(0.7, 0.7)[:3] == (pytest.approx(0.4, abs=0.01), 1, 2)
    assert judged(1.3, 1.0)[:3] == (0, 1, 2)
    assert judged(9.0, 1.0)[:3] == judged(np.nan, np.nan)[:3] == (0, 1, 1)
    assert judged(0.1, 0.1)[3] > judged(0.7, 0.7)[3] > 100 * judged(1.3, 1.0)[3]
