"""The files of phones, browsers and OBS."""

import numpy as np
import pytest
import soundfile

import rtaec
from media_files import record, remux
from recordings import RATE, decoded, erle_db, is_as_clean_pair, pair, read, run, write
from rtaec import scene

TS_PACKET = 188  # bytes


@pytest.mark.parametrize(
    ("name", "codec"), [("a.m4a", "aac"), ("a.webm", "libopus"), ("a.mp4", "aac"), ("a.aac", "aac")]
)
def test_lossy_media_are_cleaned_whatever_their_name(tmp_path, name, codec):
    mic = record(tmp_path / name, codec, pair()[0], video="mp4" in name).rename(tmp_path / "mic")
    summary = rtaec.cancel_file(mic, write(tmp_path / "ref.wav", pair()[1]), tmp_path / "out")
    assert summary.frames / summary.samplerate == pytest.approx(4, abs=0.15)
    assert summary.offset_s == pytest.approx(0.04, abs=0.07 if name == "a.aac" else 0.001)
    assert erle_db(decoded(mic)[0], read(tmp_path / "out")) > 12 and summary.warnings == ()


@pytest.mark.parametrize("flags", ["--mic-track 2", "--ref-track 1", "--mic-track 2 --ref-track 1"])
def test_one_obs_file_is_one_command(tmp_path, flags):
    obs = record(tmp_path / "obs.mkv", "pcm_s16le", *pair()[::-1], video=True)
    result = run("cancel", obs, "-o", out := tmp_path / "out.flac", *flags.split())
    assert result.exit_code == 0 and is_as_clean_pair(read(out)) and "warning" not in result.stderr
    with soundfile.SoundFile(out) as file:
        assert file.title == "Réunion"


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        ({}, "tracks 1 'Desktop', 2 'Mic', 3 'Mix'; name the two"),
        ({"mic_track": 2}, "name the two"),
        ({"mic_track": 2, "ref_track": 4}, "no audio track 4: it has 3"),
        ({"mic_track": 2, "ref_track": 2}, "track 2 of .* is the only input"),
    ],
)
def test_tracks_are_never_guessed(tmp_path, tracks, message):
    obs = record(tmp_path / "obs.mkv", "pcm_s16le", *[pair(1)[0]] * 3)
    with pytest.raises(ValueError, match=message):
        rtaec.cancel_file(obs, None, tmp_path / "out.wav", **tracks)


def test_beside_another_file_the_first_track_is_used_with_a_warning(tmp_path):
    ref = record(tmp_path / "obs.mkv", "pcm_s16le", *pair()[::-1])
    with pytest.warns(UserWarning, match=r"the first was used \(--ref-track"):
        rtaec.cancel_file(write(tmp_path / "mic.wav", pair()[0]), ref, tmp_path / "out.wav")
    assert is_as_clean_pair(read(tmp_path / "out.wav"))


def test_a_track_of_70_channels_is_read(tmp_path):
    first = pair(1)[1]
    wide = write(tmp_path / "a.wav", np.pad(first[:, None], ((0, 0), (0, 69))))
    samples, warnings = decoded(remux(wide, tmp_path / "a.mka"))
    assert np.array_equal(samples, first) and warnings == []


def test_a_hole_in_the_time_stamps_is_silence(tmp_path):
    wanted = pair()[1].copy()
    wanted[RATE : 2 * RATE] = 0
    path = record(tmp_path / "a.mkv", "pcm_s16le", wanted, skipped=range(RATE, 2 * RATE))
    samples, (warning,) = decoded(path)
    assert np.array_equal(samples, wanted) and "1.00 s at 0:01.0" in warning


def test_what_a_killed_recorder_leaves(tmp_path):
    for path in (tmp_path / "a.mkv", tmp_path / "a.m4a"):
        data = record(path, "aac", scene.voice("far", RATE, 8)).read_bytes()
        path.write_bytes(data[: len(data) * 3 // 4])
    samples, (warning,) = decoded(tmp_path / "a.mkv")
    assert 5 * RATE < len(samples) < 7 * RATE and "breaks off" in warning
    with pytest.raises(ValueError, match=r"a\.m4a: cannot be read.*no index"):
        decoded(tmp_path / "a.m4a")


def test_a_stream_that_appears_halfway_loses_only_its_own_packet(tmp_path):
    data = record(path := tmp_path / "a.ts", "aac", pair(2)[0]).read_bytes()
    for packet in range(len(data) // 2 // TS_PACKET, len(data) // TS_PACKET):
        spoiled = bytearray(data)
        spoiled[TS_PACKET * packet + 2] ^= 0x10  # in the number of the packet's stream
        path.write_bytes(spoiled)
        assert len(decoded(path)[0]) > 1.8 * RATE


def test_samples_that_pyav_cannot_hand_over_as_an_array_are_read(tmp_path):
    samples, warnings = decoded(record(tmp_path / "a.avi", "pcm_s64le", pair(1)[0]))
    assert np.array_equal(samples, pair(1)[0]) and warnings == []
