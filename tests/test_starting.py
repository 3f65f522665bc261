"""How soon a first echo goes, and how the tail then follows its room."""

import numpy as np
import pytest

import rtaec
from rtaec import scene
from streams import RATE, both_filters, erle, heard, run, seconds

FAR = scene.voice("far", RATE, 24)


@both_filters
@pytest.mark.parametrize(("rate", "least_db"), [(8000, 8), (16000, 10), (48000, 10)])
def test_an_echo_that_sets_in_after_a_long_absence_is_found_within_a_syllable(
    filter, rate, least_db
):
    ref, aec = scene.voice("far", rate, 24), rtaec.EchoCanceller(rate, filter=filter)
    echo = heard(ref, rate, noise_db=-200, delay_ms=90)
    onset = 20 * rate + np.flatnonzero(abs(echo[20 * rate :]) > 0.05)[0]
    echo[:onset] = 0
    mic, soon = echo + scene.noise(len(ref), -70), onset + rate // 4
    before = aec.process(mic[:soon], ref[:soon])
    assert aec.stats.delay_ms == pytest.approx(90, abs=1)
    out = np.r_[before, aec.process(mic[soon:], ref[soon:])][aec.latency :]
    assert erle(mic, out, onset / rate, onset / rate + 2, rate) > least_db


@pytest.mark.parametrize("talker", ["near", "other"])
def test_two_voices_of_one_synthesiser_are_no_echo_though_they_share_consonants(talker):
    mic = 0.3 * scene.voice(talker, RATE, 12) + scene.noise(12 * RATE, -70)
    assert run(mic, FAR[: len(mic)])[1].stats.delay_ms is None


@pytest.mark.parametrize("delay_ms", [40, 600])
def test_going_over_the_past_again_speeds_the_start(delay_ms):
    ref, start = FAR[seconds(0, 3)], 1 + delay_ms / 1000
    mic, once = heard(ref, delay_ms=delay_ms), rtaec.EchoCanceller(RATE, suppress=False)
    replay, blocks = once._engine.pipeline.microphones[0].pair.replay, []
    for block in zip(mic.reshape(-1, 128), ref.reshape(-1, 128), strict=True):
        replay.left_s = 0.0
        blocks.append(once.process(*block))
    slow, quick = np.concatenate(blocks)[once.latency :], run(mic, ref, suppress=False)[0]
    assert erle(mic, quick, start, start + 1) > erle(mic, slow, start, start + 1) + 1.5


def test_the_tail_grows_in_a_hall_and_a_profile_keeps_it(tmp_path):
    mic = heard(FAR, rt60_ms=1200)
    (out, aec), (short, fixed) = (run(mic, FAR, suppress=False, tail_ms=ms) for ms in (None, 240))
    assert aec.stats.tail_ms > 500 and fixed.stats.tail_ms == 240
    assert len(aec.room_response()) == aec.stats.tail_ms * RATE / 1000
    assert erle(mic, out, 16) > erle(mic, short, 16) + 8
    aec.save(tmp_path / "hall.npz")
    aec.load(tmp_path / "hall.npz")
    aec.process(mic[: 2 * RATE], FAR[: 2 * RATE])
    assert aec.stats.tail_ms > 500


def test_it_shrinks_in_a_dry_room_at_no_cost_and_grows_again_in_the_next():
    mic = heard(FAR, rt60_ms=80, noise_db=-55)
    (out, aec), (long, fixed) = (run(mic, FAR, suppress=False, tail_ms=ms) for ms in (None, 240))
    assert aec.stats.tail_ms < 150 and fixed.stats.tail_ms == 240
    assert aec.room_response().shape == fixed.room_response().shape
    assert erle(mic, out, 16) > erle(mic, long, 16) - 0.2
    mic = heard(FAR, rt60_ms=800, seed=1)
    assert erle(mic, aec.process(mic, FAR), 16) > 25 and aec.stats.tail_ms > 350
