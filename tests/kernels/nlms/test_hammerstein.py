"""The per-sample engine with its defaults, given an aligned reference."""

import numpy as np
import pytest

from nlms_tools import RATE, build, run
from rtaec import Epfes, Nlms, scene
from rtaec.scene import convolve, loudspeaker, noise, ratio_db
from rtaec_kernels.nlms.hammerstein import misfit, realign, response

FAR, NEAR = scene.voice("far", RATE, 10), scene.voice("near", RATE, 10)
ROOM, OTHER_ROOM = scene.room(RATE, delay_ms=6), scene.room(RATE, delay_ms=9, seed=1)
HISS, TIME = noise(len(FAR), -70), np.arange(len(FAR)) / RATE
CLEAN, DISTORTED = convolve(FAR, ROOM) + HISS, convolve(loudspeaker(FAR, 6), ROOM) + HISS


def span(start, stop):
    return slice(round(start * RATE), round(stop * RATE))


def erle(engine, mic, ref, start, stop, talker=0):
    """From `start` on, with a known talker taken out of both signals."""
    talker = (talker + 0 * mic)[span(0, stop)]
    error = run(engine, mic[span(0, stop)] + talker, ref[span(0, stop)]) - talker
    assert np.isfinite(error).all()
    return ratio_db(mic[span(start, stop)], error[span(start, stop)])


def test_converges_within_a_second_and_finds_the_room():
    engine = build()
    assert erle(engine, CLEAN, FAR, 1, 3) > 28
    assert ratio_db(ROOM, response(engine)[0] - ROOM[: engine.taps]) > 10
    assert misfit(engine) < 0.01


@pytest.mark.parametrize("ref", [FAR, noise(len(FAR), -10, 1), 0 * FAR])
def test_an_unrelated_reference_leaves_the_talker_alone(ref):
    engine, mic = build(), NEAR[span(0, 4)]
    assert ratio_db(mic, run(engine, mic, ref[span(0, 4)]) - mic) > 30
    assert misfit(engine) > 0.5


@pytest.mark.parametrize(("basis", "gain_db"), [("piecewise", 12), ("legendre", 6)])
def test_the_curve_gains_on_a_saturating_loudspeaker(basis, gain_db):
    linear = erle(build(epfes=None), DISTORTED, FAR, 3, 5)
    assert erle(build(epfes=Epfes(basis=basis)), DISTORTED, FAR, 3, 5) > linear + gain_db


def test_the_curve_costs_little_on_a_clean_loudspeaker():
    assert erle(build(), CLEAN, FAR, 3, 5) > erle(build(epfes=None), CLEAN, FAR, 3, 5) - 3


@pytest.mark.parametrize(("mic_gain", "ref_gain"), [(1, 0.003), (0.003, 1), (3e4, 3e4)])
def test_levels_do_not_matter(mic_gain, ref_gain):
    assert erle(build(), DISTORTED * mic_gain, FAR * ref_gain, 2, 4) > 25


@pytest.mark.parametrize("rate", [8000, 44100])
def test_other_rates(rate):
    call = scene.call(rate, 3, delay_ms=6)
    error = run(build(rate=rate), call.mic, call.ref)
    assert ratio_db(call.mic[2 * rate :], error[2 * rate :]) > 20


@pytest.mark.parametrize("second", [FAR, NEAR])
def test_two_loudspeakers(second):
    mic = DISTORTED + convolve(loudspeaker(second, 6), OTHER_ROOM)
    assert erle(build(channels=2), mic, np.stack([FAR, second], axis=1), 3, 5) > 22


def test_double_talk_keeps_the_filter_and_stays_out_of_the_misfit():
    engine = build()
    assert erle(engine, CLEAN, FAR, 4, 8, talker=NEAR * (TIME > 4)) > 18
    assert misfit(engine) < 0.01


def test_follows_a_moved_device():
    mic = np.where(TIME < 3, CLEAN, convolve(FAR, OTHER_ROOM) + HISS)
    assert erle(build(), mic, FAR, 4, 6) > 22


def test_lets_go_of_a_muted_loudspeaker_and_finds_it_again():
    mic = np.where((TIME > 2) & (TIME < 4), HISS, CLEAN)
    error = run(build(), mic[span(0, 7)], FAR[span(0, 7)])
    assert ratio_db(mic[span(3, 4)], error[span(3, 4)]) > -6
    assert ratio_db(mic[span(6, 7)], error[span(6, 7)]) > 22


def test_tones_do_no_harm():
    ref = np.where((TIME > 3) & (TIME < 5), 0.5 * np.sin(2 * np.pi * 440 * TIME), FAR).astype("f")
    assert erle(build(), convolve(loudspeaker(ref), ROOM) + HISS, ref, 5, 7) > 22


@pytest.mark.parametrize("plain", [False, True])
def test_extreme_input_never_poisons_it(plain):
    rng, engine = np.random.default_rng(0), build(Nlms(plain=plain, taps=256))
    levels = np.repeat(rng.choice([0, 1e-30, 1e-6, 1, 32768], (2, 60)), 400, axis=1)
    mic, ref = levels * rng.uniform(-1, 1, levels.shape)
    assert np.isfinite(run(engine, mic, ref)).all()
    ref = noise(20 * RATE, -20)  # 110 dB of overload take a while to leave the running powers
    assert erle(engine, convolve(ref, ROOM[:200]), ref, 19, 20) > (5 if plain else 15)


@pytest.mark.parametrize("plain", [False, True])
def test_freezing_changes_nothing_and_keeps_cancelling(plain):
    engine, later = build(Nlms(plain=plain, taps=2048)), span(4.005, 5)
    run(engine, DISTORTED[: later.start], FAR[: later.start])
    before = response(engine), engine.curves[0].coefficients.copy(), engine.curves[0].scale
    error = run(engine, DISTORTED[later], FAR[later], adapting=False)
    np.testing.assert_equal(
        (response(engine), engine.curves[0].coefficients, engine.curves[0].scale), before
    )
    assert ratio_db(DISTORTED[later], error) > (5 if plain else 22)


@pytest.mark.parametrize("shift", [0, 40, -40, 5000, -5000])
def test_realign_moves_the_taps_and_cancelling_goes_on(shift):
    engine, now = build(), 2 * RATE + 77
    run(engine, CLEAN[:now], FAR[:now])
    taps, old = engine.taps, np.pad(response(engine)[0], 5000)
    ref = np.roll(FAR, shift if abs(shift) < taps else 0)
    realign(engine, shift, ref[None, now - taps : now].copy(), False)
    assert np.array_equal(response(engine)[0], old[5000 + shift :][:taps])
    start, stop = (0, 0.1) if abs(shift) < taps else (1, 2)
    assert erle(engine, CLEAN[now:], ref[now:], start, stop) > 22


def test_the_seed_decides():
    first, again, other = (run(build(seed=s), DISTORTED[:RATE], FAR[:RATE]) for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
