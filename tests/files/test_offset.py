import numpy as np
import pytest
import soundfile
import soxr

import rtaec
from recordings import DATA, DELAY_S, RATE, erle_db, expected, needs_data, pair, read, write
from rtaec import scene
from rtaec.files.offset import find_offset
from rtaec.files.signals import Signal


def offset_of(mic, ref, rate=RATE):
    def signal(samples):
        return Signal(rate, 1, lambda: iter([samples[:, None].astype(np.float32)]))

    return find_offset(signal(mic), signal(ref))


def cancel_files(folder, mic, ref, **options):
    paths = write(folder / "mic.wav", mic), write(folder / "ref.wav", ref)
    return rtaec.cancel_file(*paths, folder / "out.wav", **options), read(folder / "out.wav")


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


def test_an_offset_beyond_the_search_is_given_by_hand(tmp_path):
    mic, ref = pair()
    ref = np.pad(ref, (50 * RATE, 0))
    with pytest.warns(UserWarning, match="no echo .* give --offset"):
        cancel_files(tmp_path, mic, ref)
    summary, clean = cancel_files(tmp_path, mic, ref, offset_s=-50, force=True)
    assert summary.echo_found and erle_db(mic, clean) > 15


def test_an_echo_well_under_a_talker_is_found():
    call = scene.call(seconds=12, near_s=(0, 12), delay_ms=700)
    assert offset_of(call.near + 0.1 * call.echo, call.ref).typical_s == pytest.approx(0.7)


def test_an_echo_that_begins_late_is_found():
    mic, ref = (np.pad(samples, (100 * RATE, 0)) for samples in pair())
    assert offset_of(mic + scene.voice("near", RATE, 104), ref).typical_s == pytest.approx(DELAY_S)


@pytest.mark.parametrize("seconds", [0, 11])
def test_a_looped_reference_gives_the_lag_that_explains_all(seconds):
    ref = np.tile(pair(8)[1], 3)
    mic = np.pad(scene.convolve(ref, scene.room(RATE, delay_ms=40)), (seconds * RATE, 0))
    assert offset_of(mic, ref).typical_s == pytest.approx(seconds + DELAY_S)


@pytest.mark.parametrize("delays_ms", [(600, 100), (100, 1500)])
def test_a_delay_that_jumps_stays_within_the_search(delays_ms):
    first, second = (scene.call(seconds=20, delay_ms=ms, drive=0) for ms in delays_ms)
    mic = np.concatenate([first.mic[: 8 * RATE], second.mic[8 * RATE :]])
    clean = rtaec.cancel(mic, first.ref, RATE, suppress=False)
    assert erle_db(mic[4 * RATE : 8 * RATE], clean[4 * RATE : 8 * RATE]) > 12
    assert erle_db(mic[12 * RATE :], clean[12 * RATE :]) > 12


def test_room_is_left_for_clocks_that_drift_apart():
    call = scene.call(8000, 200, delay_ms=40)
    offset = offset_of(soxr.resample(call.mic, 8000, 8000 * (1 - 300e-6)), call.ref, 8000)
    assert (offset.least_s, offset.most_s) == pytest.approx((-0.02, 0.04), abs=0.006)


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
        offset = offset_of(mic, ref, rate)
        assert (offset is None) == ("nearend" in path.name), path.name
        if offset is not None:
            assert 0 < offset.typical_s < 1 and not offset.swapped, path.name
            noticed.append(offset_of(ref, mic, rate).swapped)
    assert np.mean(noticed) > 0.8
