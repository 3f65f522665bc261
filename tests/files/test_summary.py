"""The summary says what a user would measure on the files."""

import re
from dataclasses import replace

import numpy as np
import pytest

import rtaec
from recordings import RATE, babble, cancel_files
from rtaec import scene
from rtaec.base.messages import clock, listed


@pytest.mark.parametrize("believed", [False, True])
def test_leaked_echo_counts_whatever_the_canceller_believes(tmp_path, monkeypatch, believed):
    stats = rtaec.EchoCanceller.stats.fget
    wrong = property(lambda aec: replace(stats(aec), near_end_active=believed))
    monkeypatch.setattr(rtaec.EchoCanceller, "stats", wrong)
    first, moved = (scene.call(seconds=12, seed=seed) for seed in (0, 1))
    mic = np.concatenate([first.mic[: 7 * RATE], moved.mic[7 * RATE :]])
    summary, clean = cancel_files(tmp_path, mic, first.ref)
    assert summary.erle_db == pytest.approx(scene.ratio_db(mic, clean), abs=1)
    assert summary.warnings == ()
    summary, clean = cancel_files(tmp_path, mic, first.ref, suppress=False, force=True)
    assert summary.erle_db == pytest.approx(scene.ratio_db(mic, clean), abs=1)  # a longer leak


@pytest.mark.parametrize("gain", [1, 5])
def test_a_talker_is_neither_leaked_echo_nor_a_failure(tmp_path, gain):
    call = scene.call(seconds=16, near_s=(6, 12))
    mic = 0.4 * (call.mic + (gain - 1) * call.near)
    summary, clean = cancel_files(tmp_path, mic, call.ref)
    alone = np.r_[: 6 * RATE, round(12.5 * RATE) : 16 * RATE]
    assert summary.erle_db == pytest.approx(scene.ratio_db(mic[alone], clean[alone]), abs=2)
    assert summary.reduction_db < 10 < summary.erle_db and summary.warnings == ()


def test_a_stretch_with_no_echo_removed_is_named_and_counted(tmp_path):
    call = scene.call(seconds=18)
    ref = np.concatenate([call.ref[: 8 * RATE], babble(10)])  # the wrong source from 8 s on
    with pytest.warns(UserWarning, match="no echo was removed while .*ref.wav played"):
        summary, clean = cancel_files(tmp_path, call.mic, ref, suppress=False)
    start_s, end_s = map(float, re.findall(r"0:(\d\d\.\d)", summary.warnings[-1]))
    assert 7.5 < start_s < 11 and end_s > 17
    assert summary.erle_db == pytest.approx(scene.ratio_db(call.mic, clean), abs=1.5)


@pytest.mark.parametrize("options", [{}, {"suppress": False}, {"filter": "nlms"}], ids=str)
def test_the_talk_has_each_reply_and_little_else(tmp_path, options):
    call, words = scene.call(seconds=20), scene.voice("near", RATE, 3)
    mic, starts_s = call.mic.copy(), (6, 11, 16)
    for start_s, reply in zip(starts_s, np.split(words, 3), strict=True):
        mic[start_s * RATE :][:RATE] += 0.5 * reply
    summary, _ = cancel_files(tmp_path, 0.5 * mic, call.ref, **options)
    spans = np.array(summary.talk)
    assert summary.talk_s == pytest.approx(np.diff(spans).sum(), abs=0.01)
    within = [(spans[:, 0] > start_s - 0.2) & (spans[:, 1] < start_s + 1.5) for start_s in starts_s]
    assert np.any(within, axis=0).all() and np.any(within, axis=1).all()
    assert 2 < summary.talk_s < 4


def test_times_read_as_on_a_player_and_a_long_list_is_cut():
    assert [clock(s) for s in (0.04, 59.96, 3725.5)] == ["0:00.0", "1:00.0", "1:02:05.5"]
    assert listed(list("abcdefghij")) == "a, b, c, d, e, f, g, h and 2 more"
