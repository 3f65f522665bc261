"""Inputs on which users of other cancellers have reported failures."""

import numpy as np
import pytest

import rtaec
from rtaec import scene
from streams import (
    RATE,
    both_filters,
    drifted,
    erle,
    fidelity,
    heard,
    levels_db,
    run,
    seconds,
    tones,
)


@both_filters
@pytest.mark.parametrize("delay_ms", [30, 250, 800])
def test_an_agent_does_not_hear_its_first_sentence(filter, delay_ms):
    ref = np.pad(np.clip(2 * scene.voice("far", RATE, 10), -1, 1), (RATE // 2, 0))
    mic = heard(scene.loudspeaker(ref), noise_db=-60, delay_ms=delay_ms)
    aec, active, out = rtaec.EchoCanceller(RATE, filter=filter), [], []
    for block in zip(mic.reshape(-1, 160), ref.reshape(-1, 160), strict=True):
        out.append(aec.process(*block))
        active.append(aec.stats.near_end_active)
    # An energy detector: any 30 ms that stands 10 dB above the room's noise.
    assert levels_db(mic, 480).max() > -25
    assert levels_db(np.concatenate(out), 480).max() < -50
    assert not any(active)


@both_filters
@pytest.mark.parametrize("steady", [False, True], ids=["chimes", "tone"])
def test_the_first_word_after_tones_is_kept(filter, steady):
    tone = 0.3 * np.sin(2 * np.pi * 440 / RATE * np.arange(3 * RATE), dtype=np.float32)
    ref = np.pad(tone if steady else tones([523, 659, 784], 3), (RATE // 2, 5 * RATE // 2))
    near = np.pad(0.5 * scene.voice("near", RATE, 2.4), (round(3.6 * RATE), 0))
    mic = heard(ref) + near
    out, _ = run(mic, ref, filter=filter)
    assert erle(mic, out, 1.5, 3.5) > 20
    assert abs(erle(near, out, 3.6, 4.1)) < 1.5
    assert fidelity(near, out, 4.1) > 15


@pytest.mark.parametrize(("filter", "least_db"), [("kalman", 18), ("nlms", 10)])
def test_a_minute_of_double_talk(filter, least_db):
    call = scene.call(RATE, 68, near_s=(6, 66))
    out, _ = run(call.mic, call.ref, filter=filter, suppress=False)
    assert fidelity(call.near, out, 56, 66) > least_db
    assert erle(call.mic, out, 66.02) > least_db
    suppressed, _ = run(call.mic, call.ref, filter=filter)
    assert abs(erle(call.near, suppressed, 6, 66)) < 1
    assert fidelity(call.near, suppressed, 56, 66) > least_db - 3


@both_filters
@pytest.mark.parametrize("from_s", [0, 2])
def test_hiss_in_the_reference_leaves_the_talker(filter, from_s):
    mic = 0.1 * scene.voice("near", RATE, 12) + scene.noise(12 * RATE, -75)
    ref = scene.noise(len(mic), -30, seed=1)
    ref[seconds(0, from_s)] = 0
    assert abs(erle(mic, run(mic, ref, filter=filter)[0], 0)) < 1


@both_filters
@pytest.mark.parametrize("suppress", [True, False])
def test_pauses_with_a_tiny_reference_never_make_it_louder(filter, suppress):
    speaking = np.arange(20 * RATE) // (2 * RATE) % 2
    ref = (scene.voice("far", RATE, 20) * speaking + scene.noise(20 * RATE, -95, seed=1)).astype(
        "f"
    )
    mic = heard(ref, noise_db=-40)
    out, _ = run(mic, ref, filter=filter, suppress=suppress)
    assert (levels_db(out, RATE) - levels_db(mic, RATE)).max() < 0.1


@both_filters
@pytest.mark.parametrize("sound", ["tone", "voice"])
def test_a_silent_reference_passes_48_khz_through(filter, sound):
    tone = 0.3 * np.sin(2 * np.pi * 19000 / 48000 * np.arange(3 * 48000))
    mic = tone if sound == "tone" else scene.voice("near", 48000, 3)
    out, _ = run(mic, np.zeros_like(mic), 48000, filter=filter)
    assert scene.ratio_db(mic, out - mic) > 60


@both_filters
def test_a_reference_later_than_its_echo_does_no_harm(filter):
    call = scene.call(RATE, 12, delay_ms=0, near_s=(6, 12))
    out, aec = run(call.mic, np.pad(call.ref, (RATE // 5, 0))[: len(call.mic)], filter=filter)
    assert abs(erle(call.mic, out, 3)) < 1
    assert aec.stats.delay_ms is None and not aec.stats.converged


@pytest.mark.parametrize(("filter", "ppm"), [("kalman", 20), ("kalman", -200), ("nlms", 200)])
def test_ten_minutes_on_two_clocks(filter, ppm):
    ref = scene.voice("far", RATE, 600)
    mic = drifted(heard(ref, delay_ms=200), ppm)
    out, _ = run(mic, ref, filter=filter, suppress=False)
    assert min(erle(mic, out, start, start + 30) for start in range(30, 600, 30)) > 20


@both_filters
@pytest.mark.parametrize("frames", [1, 128, 441, 1024])
def test_fixed_blocks_give_the_output_of_one_long_block(filter, frames):
    call, aec = scene.call(RATE, 1.5), rtaec.EchoCanceller(RATE, filter=filter)
    starts = range(0, len(call.mic), frames)
    pieces = [aec.process(call.mic[i : i + frames], call.ref[i : i + frames]) for i in starts]
    aec.reset()
    np.testing.assert_array_equal(np.concatenate(pieces), aec.process(call.mic, call.ref))
