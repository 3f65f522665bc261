"""Time stamps cannot make hours of seconds, and a warning says what was done about them."""

import pytest

import rtaec
from ffmpeg_files import ffmpeg, needs_ffmpeg
from recordings import RATE, decoded, names, write_pair

pytestmark = needs_ffmpeg
REFUSED = r"{}: its time stamps would add .* of silence to 0:\d\d\.\d of sound"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pair(tmp_path)


def leaping(name, stamps, how="-c:a flac -frame_size 1600"):
    ffmpeg(f"-i mic.wav -af \"asetnsamples=1600,asetpts='PTS+{stamps}/TB'\" {how} {name}")
    return name


@pytest.mark.parametrize("side", [0, 1], ids=["microphone", "reference"])
@pytest.mark.parametrize(
    "form",
    [
        ("a.mka", "gte(T,2)*700"),
        ("a.mka", "floor(10*T)*20"),
        ("a.opus", "gte(T,2)*700", "-page_duration 100000"),
    ],
    ids=["one leap", "many small ones", "granules"],
)
def test_far_more_silence_than_sound_is_refused(tmp_path, form, side):
    inputs = ["mic.wav", "ref.wav"]
    inputs[side] = name = leaping(*form)
    with pytest.raises(ValueError, match=REFUSED.format(name)):
        rtaec.cancel_file(*inputs, "out.wav")
    assert names(tmp_path) == [name, "mic.wav", "ref.wav"]


@pytest.mark.parametrize("late_s", [700, 4000])
def test_a_late_start_counts(late_s):
    ffmpeg(f"-i mic.wav -itsoffset {late_s} -i ref.wav -map 0 -map 1 -c:a flac a.mka")
    with pytest.raises(ValueError, match=REFUSED.format("track 2 of a.mka")):
        rtaec.cancel_file("a.mka", None, "out.mkv", ref_track=2)


def test_joined_files_share_the_limit(tmp_path):
    path = tmp_path / leaping("a.opus", "gte(T,2)*250", "-page_duration 100000")
    path.write_bytes(3 * path.read_bytes())
    with pytest.raises(ValueError, match=REFUSED.format("a.opus")):
        decoded(path)


def test_a_long_hole_is_filled_where_enough_sound_follows():
    stamps = "asetpts='PTS+gte(T,1)*700/TB'"
    ffmpeg(f'-stream_loop 6 -i mic.wav -af "{stamps}" -c:a pcm_s16le a.mka')
    samples, (warning,) = decoded("a.mka")
    assert len(samples) == 728 * RATE and "silence stands in for about 700.00 s" in warning


def test_a_leap_that_is_not_filled_says_so():
    samples, (warning,) = decoded(leaping("a.mka", "gte(T,2)*4000"))
    assert len(samples) == 4 * RATE
    assert "leap by 4000.00 s at 0:02.0" in warning and "silence" not in warning


@pytest.mark.parametrize("name", ["a.ogg", "a.opus"])
def test_a_captured_broadcast_begins_where_the_capture_did(name):
    ffmpeg(f"-i mic.wav -output_ts_offset 5000 {name}")
    samples, warnings = decoded(name)
    assert len(samples) == 4 * RATE and warnings == []
