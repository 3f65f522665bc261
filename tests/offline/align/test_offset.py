import numpy as np
import pytest
import soundfile
import soxr

import rtaec
from recordings import (
    DATA,
    DELAY_S,
    RATE,
    babble,
    cancel_files,
    erle_db,
    expected,
    needs_data,
    offset_of,
    pair,
    survey_of,
)
from rtaec import scene
from rtaec.offline import cancelling_pass
from rtaec.offline.align.shifts import plan_shifts


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.parametrize("seconds", [2.5, 30])
def test_the_reference_was_started_first(tmp_path, seconds, by_hand):
    mic, ref = pair()
    ref = np.concatenate([scene.voice("other", RATE, seconds - 1), np.zeros(RATE), ref])
    options = {"offset_s": DELAY_S - seconds} if by_hand else {}
    summary, clean = cancel_files(tmp_path, mic, ref, **options)
    assert summary.offset_s == pytest.approx(DELAY_S - seconds, abs=2e-4)
    assert np.abs(clean - expected()).max() <= 2**-15
    assert summary.warnings == ()


@pytest.mark.parametrize("seconds", [2.5, 30])
def test_the_microphone_was_started_first(tmp_path, seconds):
    mic, ref = pair()
    talker = scene.voice("near", RATE, seconds)
    summary, clean = cancel_files(tmp_path, np.concatenate([talker, mic]), ref)
    assert summary.offset_s == pytest.approx(DELAY_S + seconds, abs=2e-4)
    assert erle_db(mic, clean[len(talker) :]) > 15
    assert scene.ratio_db(talker, clean[: len(talker)] - talker) > 15


def test_the_whole_reference_is_searched(tmp_path):
    mic, ref = pair()
    ref = np.concatenate([babble(300), np.zeros(RATE), ref, babble(20)])
    summary, clean = cancel_files(tmp_path, mic, ref)
    assert summary.offset_s == pytest.approx(DELAY_S - 301, abs=2e-4)
    assert erle_db(mic, clean) > 15 and summary.warnings == ()


def test_a_microphone_started_minutes_earlier():
    mic, ref = pair()
    offset = offset_of(np.concatenate([babble(201), mic]), ref)
    assert offset.typical_s == pytest.approx(201 + DELAY_S, abs=2e-4)


@pytest.mark.parametrize("rough_s", [-2.5, 3])
def test_a_rough_offset_is_refined(tmp_path, rough_s):
    summary, clean = cancel_files(tmp_path, *pair(), offset_s=rough_s)
    assert summary.offset_s == DELAY_S and np.abs(clean - expected()).max() <= 2**-15


def test_a_rough_offset_chooses_among_repeats_and_stands_where_nothing_is_found(
    tmp_path, monkeypatch
):
    mic, ref = pair()
    summary, _ = cancel_files(tmp_path, mic, np.tile(np.pad(ref, (0, RATE)), 12), offset_s=-41)
    assert summary.offset_s == pytest.approx(DELAY_S - 40, abs=2e-4)
    with pytest.warns(UserWarning, match="no echo"):
        assert cancel_files(tmp_path, mic, 0 * ref, offset_s=7, force=True)[0].offset_s == 7
    monkeypatch.setattr(cancelling_pass, "survey", lambda *arguments: cancelling_pass.Survey())
    assert erle_db(mic, rtaec.cancel(mic, np.pad(ref, (7 * RATE, 0)), RATE, offset_s=-7)) > 15


def test_an_echo_well_under_a_talker_is_found():
    call = scene.call(seconds=12, near_s=(0, 12), delay_ms=700)
    for gain in (0.1, 0.01):
        offset = offset_of(call.near + gain * call.echo, call.ref)
        assert offset.typical_s == pytest.approx(0.7, abs=2e-5)


def test_an_echo_that_begins_late_is_found():
    mic, ref = (np.pad(samples, (100 * RATE, 0)) for samples in pair())
    assert offset_of(mic + scene.voice("near", RATE, 104), ref).typical_s == pytest.approx(
        DELAY_S, abs=2e-5
    )


@pytest.mark.parametrize("seconds", [0, 11])
def test_a_looped_reference_gives_the_lag_that_explains_all(seconds):
    ref = np.tile(pair(8)[1], 3)
    mic = np.pad(scene.convolve(ref, scene.room(RATE, delay_ms=40)), (seconds * RATE, 0))
    offset = offset_of(mic, ref)
    assert offset.typical_s == pytest.approx(seconds + DELAY_S, abs=2e-5) and offset.gaps == []


@pytest.mark.parametrize("delays_ms", [(600, 100), (100, 1500)])
def test_a_delay_that_jumps_stays_within_the_search(delays_ms):
    first, second = (scene.call(seconds=20, delay_ms=ms, drive=0) for ms in delays_ms)
    mic = np.concatenate([first.mic[: 8 * RATE], second.mic[8 * RATE :]])
    clean = rtaec.cancel(mic, first.ref, RATE, suppress=False)
    assert erle_db(mic[4 * RATE : 8 * RATE], clean[4 * RATE : 8 * RATE]) > 12
    assert erle_db(mic[12 * RATE :], clean[12 * RATE :]) > 12


@pytest.mark.parametrize("max_delay_s", [1, 0.05])
@pytest.mark.parametrize(
    ("drift", "seconds", "resampled"), [(300e-6, 200, True), (180e-6, 300, False)]
)
def test_clocks_that_drift_apart_stay_within_the_delay_search(
    max_delay_s, drift, seconds, resampled
):
    call = scene.call(8000, seconds, delay_ms=40)
    offset = offset_of(soxr.resample(call.mic, 8000, 8000 * (1 - drift)), call.ref, 8000)
    shifts = plan_shifts(offset, max_delay_s)
    assert offset.gaps == [] and (len(shifts) == 1) == (max_delay_s == 1 or resampled)
    for shift, end_s in zip(shifts, [*(s.start_s for s in shifts[1:]), seconds], strict=True):
        left = drift - (shift.speed - 1)
        for time_s in (shift.start_s, end_s):
            assert 0.02 < 0.04 - left * time_s - shift.delay_s < 0.025 + 0.8 * max_delay_s


@pytest.mark.parametrize("gain", [0, 1])
def test_no_echo_is_reported_and_the_talker_kept(tmp_path, gain):
    talker = scene.voice("near", RATE, 8)
    with pytest.warns(UserWarning, match="no echo of .*ref.wav was found in .*mic.wav"):
        summary, clean = cancel_files(tmp_path, talker, gain * pair(8)[1])
    assert (summary.echo_found, summary.swapped, summary.offset_s) == (False, False, None)
    assert abs(erle_db(talker, clean)) < 1


@pytest.mark.parametrize("seconds", [0, 5])
def test_swapped_files_are_reported(tmp_path, seconds):
    call = scene.call(seconds=6)
    with pytest.warns(UserWarning, match="look swapped"):
        summary, _ = cancel_files(tmp_path, np.pad(call.ref, (seconds * RATE, 0)), call.mic)
    assert summary.swapped


@needs_data
def test_verdicts_on_real_recordings():
    noticed = []
    for path in sorted((DATA / "real").glob("*_mic.flac"))[::2]:
        mic, rate = soundfile.read(path)
        ref, _ = soundfile.read(str(path).replace("_mic.", "_ref."))
        found = survey_of(mic, ref, rate)
        offset = found.offset
        assert (offset is None) == ("nearend" in path.name), path.name
        if offset is not None:
            assert 0 < offset.typical_s < 1 and not found.swapped, path.name
            noticed.append(survey_of(ref, mic, rate).swapped)
    assert np.mean(noticed) > 0.8
