"""A video comes back as a video, as the `ffmpeg` program sees it."""

from pathlib import Path

import numpy as np
import pytest

import rtaec
from ffmpeg_files import (
    STEREO,
    ffmpeg,
    lag,
    needs_ffmpeg,
    picture_times,
    pictures,
    probe,
    sound,
    streams,
)
from recordings import ECHO, RATE, TALK, is_clean, names, run, turns, write
from rtaec import scene

pytestmark = [needs_ffmpeg, pytest.mark.filterwarnings("error::UserWarning")]
FAR, NEAR, MIC = turns()
PICTURE = "-f lavfi -i testsrc=s=64x48:r=10:d=8"
H264 = "-c:v libx264 -pix_fmt yuv420p -preset veryfast"  # with B-frames, which are stored early
BOTH = f"{PICTURE} -i ref.wav -i mic.wav -map 0 -map 1 -map 2"
TRACKS = {"mic_track": 2, "ref_track": 1}
CUES = "1\n00:00:01,000 --> 00:00:02,500\nHéllo <i>you</i> & me\n\n"
CUES += "2\n00:00:06,000 --> 00:00:07,000\nBye\n"
CHAPTERS = ";FFMETADATA1\ntitle=Réunion\nroom=Attic\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/1\nSTART={start}\nEND={start + 4}\ntitle={title}\n"
    for start, title in ((0, "Theirs"), (4, "Mine"))
)


def talker_s(name, track):
    """By how much the talker is late against the first picture."""
    return lag(sound(name, track, timed=True), NEAR) / RATE - picture_times(name)[0]


@pytest.mark.parametrize(
    ("how", "output", "codec"),
    [
        (f"{H264} -c:a aac -ar 48000 a.mkv", "clean.mkv", "aac"),
        (f"{H264} -c:a flac a.mkv", "clean.mp4", "flac"),
        (f"{H264} -c:a aac -ar 44100 -af {STEREO} a.mp4", "clean.mov", "aac"),
        (f"{H264} -c:a mp2 a.ts", "clean.mkv", "aac"),
        ("-c:v prores -c:a pcm_s24le a.mov", "clean.mov", "pcm_s24le"),
        ("-c:v libvpx -c:a libvorbis a.webm", "clean.webm", "opus"),
    ],
)
def test_the_viewer_hears_both_sides_in_step_with_the_same_picture(how, output, codec):
    ffmpeg(f"{BOTH} {how}")
    source = how.split()[-1]
    rtaec.cancel_file(source, None, output, **TRACKS)
    assert pictures(output) == pictures(source)
    assert np.diff(picture_times(output)) == pytest.approx(0.1, abs=0.001)
    for track in (0, 1):
        assert talker_s(output, track) == pytest.approx(talker_s(source, 1), abs=0.003)

    heard, voice, far = (sound(output, track) for track in range(3))
    assert is_clean(np.roll(voice, -lag(voice, NEAR)))
    assert scene.ratio_db(heard[TALK], voice[TALK]) == pytest.approx(0, abs=1)
    assert scene.ratio_db(heard[ECHO], FAR[ECHO]) == pytest.approx(0, abs=1)
    assert scene.ratio_db(far[ECHO], FAR[ECHO]) == pytest.approx(0, abs=1)
    tracks = streams(output, "a")
    assert [track["codec_name"] for track in tracks[:2]] == [codec, codec]
    assert [track["disposition"]["default"] for track in tracks] == [1, 0, 0]


def test_a_lossless_mix_is_the_far_end_and_the_voice_to_the_sample():
    late = "-itsoffset 0.03 -i ref.wav -i mic.wav"  # by less than would be filled with silence
    ffmpeg(f"{PICTURE} {late} -map 0 -map 1 -map 2 -c:v mpeg4 -c:a flac a.mkv")
    rtaec.cancel_file("a.mkv", None, "clean.mkv", **TRACKS)
    heard, voice = sound("clean.mkv"), sound("clean.mkv", 1)
    far = np.pad(FAR, (round(0.03 * RATE), 0))
    assert (
        is_clean(voice)
        and abs(heard - far - np.pad(voice, (0, len(far) - len(voice)))).max() < 1e-4
    )


def test_with_a_reference_from_elsewhere_the_voice_replaces_its_track():
    inputs = f"{PICTURE} -f lavfi -i sine=d=8 -itsoffset 0.5 -i mic.wav -map 0 -map 1 -map 2"
    ffmpeg(f"{inputs} {H264} -c:a flac -metadata:s:a:1 title=Me -metadata:s:a:1 language=fra a.mkv")
    rtaec.cancel_file("a.mkv", "ref.wav", "clean.mkv", mic_track=2)
    assert np.array_equal(sound("clean.mkv"), sound("a.mkv"))
    _, voice = streams("clean.mkv", "a")
    assert (voice["tags"]["title"], voice["tags"]["language"]) == ("Me", "fra")
    assert is_clean(sound("clean.mkv", 1, timed=True)[RATE // 2 :])
    assert talker_s("clean.mkv", 1) == pytest.approx(0.5, abs=0.002)


def test_a_sound_card_s_own_clock_does_not_part_from_the_picture():
    fast = "-af asetnsamples=320,asetpts=1.02*PTS"  # in 8 s, as far as 50 ppm go in an hour
    ffmpeg(f"{PICTURE} -i mic.wav -c:v mpeg4 {fast} -c:a pcm_s16le a.mkv")
    rtaec.cancel_file("a.mkv", "ref.wav", "clean.mkv")

    def stamp_s(name):
        packets = probe(name, "-select_streams", "a", "-show_packets")["packets"]
        samples = np.cumsum([0] + [int(packet["size"]) // 2 for packet in packets[:-1]])
        return np.interp(6 * RATE, samples, [float(packet["pts_time"]) for packet in packets])

    assert stamp_s("a.mkv") > 6.1 and stamp_s("clean.mkv") == pytest.approx(
        stamp_s("a.mkv"), abs=0.01
    )


@pytest.mark.parametrize(
    ("how", "output"),
    [
        ("-c:s srt a.mkv", "clean.mkv"),
        ("-c:s ass a.mkv", "clean.mp4"),
        ("-c:s srt a.mkv", "clean.webm"),
        ("-c:s mov_text -movflags use_metadata_tags a.mp4", "clean.mp4"),
        ("-c:s mov_text -movflags use_metadata_tags a.mp4", "clean.mkv"),
    ],
)
def test_subtitles_chapters_and_tags_stay(how, output):
    Path("cues.srt").write_text(CUES, "utf-8")
    Path("more.txt").write_text(CHAPTERS, "utf-8")
    inputs = f"{PICTURE} -i mic.wav -i cues.srt -i more.txt -map 0 -map 1 -map 2 -map_metadata 3"
    ffmpeg(f"{inputs} -c:v libvpx-vp9 -deadline realtime -c:a aac -metadata:s:s language=fra {how}")
    rtaec.cancel_file(source := how.split()[-1], "ref.wav", output)

    def cues(name):
        packets = probe(name, "-select_streams", "s", "-show_packets")["packets"]
        times = [(p["pts_time"], p.get("duration_time")) for p in packets if int(p["size"]) > 2]
        return [(float(start) - picture_times(name)[0], float(length)) for start, length in times]

    assert np.allclose(cues(output), cues(source), atol=0.002) and len(cues(output)) == 2
    words = ffmpeg(f"-i {output} -map 0:s -c:s text -f srt -").decode()
    assert "Héllo you & me" in words and "Bye" in words
    assert streams(output, "s")[0]["tags"]["language"] == "fra"
    found = probe(output, "-show_chapters", "-show_format")
    chapters = [(float(c["start_time"]), c["tags"]["title"]) for c in found["chapters"]]
    assert chapters == [(0, "Theirs"), (4, "Mine")]
    tags = {key.lower(): text for key, text in found["format"]["tags"].items()}
    assert (tags["title"], tags["room"]) == ("Réunion", "Attic")


def test_a_phone_s_video_stays_upright_and_opens_on_the_phone():
    hevc = "-c:v libx265 -preset ultrafast -x265-params log-level=none -pix_fmt yuv420p -tag:v hvc1"
    ffmpeg(f"{PICTURE} -i mic.wav {hevc} -c:a aac flat.mov")
    ffmpeg("-i flat.mov -c copy -metadata:s:v rotate=90 -timecode 01:00:00:00 a.mov")
    rtaec.cancel_file("a.mov", "ref.wav", "clean.mov")
    (before,), (after,) = streams("a.mov", "v"), streams("clean.mov", "v")
    assert (after["codec_tag_string"], after["tags"]["timecode"][:8]) == ("hvc1", "01:00:00")
    assert after["side_data_list"] == before["side_data_list"]


def test_matroska_keeps_its_cover_and_its_attachments():
    ffmpeg(f"{PICTURE} -frames:v 1 cover.png")
    Path("font.ttf").write_bytes(b"glyphs")
    files = "-attach cover.png -attach font.ttf"
    kinds = "-metadata:s:t:0 mimetype=image/png -metadata:s:t:1 mimetype=font/ttf"
    ffmpeg(f"{PICTURE} -i mic.wav {files} {kinds} -c:v mpeg4 -c:a flac a.mkv")
    rtaec.cancel_file("a.mkv", "ref.wav", "clean.mkv")
    kept = [
        (s["tags"].get("filename"), s["disposition"]["attached_pic"]) for s in streams("clean.mkv")
    ]
    assert kept[2:] == [("cover.png", 1), ("font.ttf", 0)]
    with pytest.warns(UserWarning, match=r"clean\.mp4 cannot hold the attachment .* left out"):
        rtaec.cancel_file("a.mkv", "ref.wav", "clean.mp4")


def test_a_picture_that_the_container_cannot_hold_is_refused_before_the_work(tmp_path):
    ffmpeg(f"{BOTH} {H264} a.mkv")
    result = run("cancel", "a.mkv", "--mic-track", 2, "-o", "clean.webm")
    assert result.exit_code == 1 and "cannot hold the picture of a.mkv (h264)" in result.stderr
    assert names(tmp_path) == ["a.mkv", "mic.wav", "ref.wav"]


def test_a_picture_beside_the_reference_is_not_dropped_in_silence():
    ffmpeg(f"{PICTURE} -i ref.wav -c:v mpeg4 -c:a flac screen.mkv")
    with pytest.warns(UserWarning, match="clean.mkv has no picture"):
        rtaec.cancel_file("mic.wav", "screen.mkv", "clean.mkv")
    assert is_clean(sound("clean.mkv"))


def test_a_batch_makes_videos_too():
    Path("in").mkdir()
    ffmpeg(f"{BOTH} -c:v mpeg4 -c:a flac in/a.mkv")
    (record,) = rtaec.cancel_folder("in", "out", suffix=".mkv", jobs=1, **TRACKS)
    assert pictures(record["output"]) == pictures("in/a.mkv") and is_clean(
        sound(record["output"], 1)
    )


def loud_call(far_peak, near_peak):
    """A compressed far end that never pauses, and a talker over it. Returns the far end."""
    far = np.tanh(8 * scene.voice("far", RATE, 8))
    far, near = far_peak * far / abs(far).max(), near_peak * NEAR / abs(NEAR).max()
    echo = 0.05 * scene.convolve(far, scene.room(RATE, delay_ms=40))
    write("ref.wav", far), write("mic.wav", near + echo + scene.noise(len(far), -66))
    return far


@pytest.mark.parametrize(
    "how",
    [
        "-c:a flac",
        "-c:a pcm_f32le",
        "-c:a aac -ar 48000 -b:a 96k",
        "-c:a aac -ar 44100 -b:a 24k",
        "-c:a libopus -b:a 32k",
    ],
)
def test_the_mix_of_two_loud_sides_does_not_clip(how):
    loud_call(0.9, 0.8)
    ffmpeg(f"{BOTH} -c:v mpeg4 {how} a.mkv")
    rtaec.cancel_file("a.mkv", None, "clean.mkv", **TRACKS)
    heard = np.frombuffer(ffmpeg("-i clean.mkv -map 0:a:0 -f f32le -"), "<f4")
    assert 0.5 < abs(heard).max() < 32767 / 32768


@pytest.mark.parametrize(("how", "peak"), [("flac", 0.99), ("aac -b:a 64k", 0.6), ("libopus", 0.7)])
def test_a_mix_keeps_its_level_where_it_would_not_clip(how, peak):
    far = loud_call(peak, 0.8)
    ffmpeg(f"{BOTH} -c:v mpeg4 -c:a {how} a.mkv")
    rtaec.cancel_file("a.mkv", None, "clean.mkv", **TRACKS)
    assert scene.ratio_db(sound("clean.mkv")[ECHO], far[ECHO]) == pytest.approx(0, abs=0.3)
