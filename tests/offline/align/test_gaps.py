"""Pauses and lost stretches in either recording are followed."""

import functools
import re

import numpy as np
import pytest
import soxr

from recordings import RATE, babble, cancel_files, offset_of
from rtaec import scene


@functools.cache
def meeting(seconds):
    ref = babble(seconds, "far")
    echo = 0.5 * scene.convolve(ref, scene.room(RATE, delay_ms=40))
    return echo + scene.noise(len(ref), -70), ref


def without(samples, *stretches):
    lost = [np.arange(round(at * RATE), round((at + length) * RATE)) for at, length in stretches]
    return np.delete(samples, np.concatenate(lost))


def removed_db(mic, clean, start_s, end_s):
    part = slice(round(start_s * RATE), round(end_s * RATE))
    return scene.ratio_db(mic[part], clean[part])


def test_the_filter_never_notices_what_the_microphone_lost(tmp_path):
    mic, ref = meeting(24)
    mic = without(mic, (10.3, 3.0007))
    with pytest.warns(UserWarning, match=r"followed: -3.00 s at 0:10\.[234]$"):
        summary, clean = cancel_files(tmp_path, mic, ref, suppress=False)
    before_db = removed_db(mic, clean, 8, 10)
    assert before_db > 15 and len(summary.warnings) == 1
    assert removed_db(mic, clean, 10.8, 12.8) > 15
    assert removed_db(mic, clean, 10.5, 11) > before_db - 6
    assert offset_of(mic, ref).gaps[0].jump_s == pytest.approx(-3.0007, abs=0.5 / RATE)
    assert removed_db(mic, clean, 15, 21) > before_db - 3


def test_what_the_reference_lost_is_named_and_the_rest_is_cleaned(tmp_path):
    mic, ref = meeting(24)
    with pytest.warns(UserWarning):
        summary, clean = cancel_files(tmp_path, mic, without(ref, (10.3, 3)), suppress=False)
    assert re.search(r"has nothing for 0:10\.[2-5] to 0:13\.[2-5]", summary.warnings[1])
    assert removed_db(mic, clean, 8, 10) > 15 and removed_db(mic, clean, 14, 16) > 15


@pytest.mark.parametrize("talker", [0, 0.5])
@pytest.mark.parametrize("ppm", [0, 80])
def test_gaps_of_any_length_in_both(ppm, talker):
    mic, ref = meeting(300)
    mic = soxr.resample(mic + talker * babble(300), RATE, RATE * (1 + ppm * 1e-6))
    offset = offset_of(without(mic, (21, 0.3), (45.5, 100)), without(ref, (170, 70), (275, 2)))
    assert [gap.jump_s for gap in offset.gaps] == pytest.approx([-0.3, -100, 70, 2], abs=0.01)
    jumps_s = [-0.3, -100 / (1 + ppm * 1e-6), 70, 2]
    assert [gap.jump_s for gap in offset.gaps] == pytest.approx(jumps_s, abs=0.001)
    assert [gap.time_s for gap in offset.gaps] == pytest.approx([21, 45.2, 69.7, 174.7], abs=0.5)
    assert [round(gap.hole_s) for gap in offset.gaps] == [0, 0, 70, 2]


def test_a_reference_that_was_played_twice_is_read_twice(tmp_path):
    mic, ref = meeting(10)
    mic = np.tile(mic, 2)
    with pytest.warns(UserWarning, match=r"\+10.00 s"):
        summary, clean = cancel_files(tmp_path, mic, ref)
    assert removed_db(mic, clean, 11, 20) > 20 and len(summary.warnings) == 1
    (gap,) = offset_of(np.concatenate([mic[: 6 * RATE], mic[4 * RATE : 10 * RATE]]), ref).gaps
    assert (gap.jump_s, gap.hole_s) == (pytest.approx(2, abs=1e-3), 0)  # and so is a part of it


def test_a_talker_who_comes_back_from_the_far_end_is_not_followed():
    talker = np.pad(babble(12), (0, 12 * RATE))
    returned = scene.convolve(talker, scene.room(RATE, delay_ms=400, seed=1))
    ref = np.pad(babble(12, "far"), (12 * RATE, 0)) + 0.01 * returned
    offset = offset_of(talker + scene.convolve(ref, scene.room(RATE, delay_ms=40)), ref)
    assert offset.gaps == [] and offset.typical_s == pytest.approx(0.04, abs=1e-3)


@pytest.mark.parametrize(("turn_s", "pauses_s"), [(1, (0.4, 1)), (1, (2, 5)), (2, (35, 45))])
def test_a_reference_that_leaves_out_its_silences(tmp_path, turn_s, pauses_s):
    ref, rng = babble(8, "far"), np.random.default_rng(0)
    turns = np.split(ref, 8 // turn_s)
    played = np.concatenate([np.pad(x, (round(rng.uniform(*pauses_s) * RATE), 0)) for x in turns])
    echo = 0.5 * scene.convolve(played, scene.room(RATE, delay_ms=40))
    mic = echo + scene.noise(len(echo), -70)
    with pytest.warns(UserWarning, match="jumps, and was followed"):
        _, clean = cancel_files(tmp_path, mic, ref)
    assert scene.ratio_db(mic, clean) > 25
