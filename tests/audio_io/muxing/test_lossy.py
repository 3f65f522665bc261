"""m4a and Opus outputs, as the `ffmpeg` program hears them."""

import numpy as np
import pytest

import rtaec
from ffmpeg_files import ffmpeg, lag, needs_ffmpeg, probe, sound, streams
from recordings import RATE, decoded, is_clean, turns, write
from rtaec import scene

pytestmark = needs_ffmpeg
FAR, NEAR, MIC = turns()


def bit_rate(name):
    packets = probe(name, "-show_entries", "packet=size")["packets"]
    return 8 * sum(int(packet["size"]) for packet in packets) / (len(MIC) / RATE)


@pytest.mark.parametrize("suffix", ["m4a", "opus"])
@pytest.mark.parametrize("rate", [8000, 37800, 44100, 192000])
def test_any_rate_comes_out_lined_up(suffix, rate):
    ffmpeg(f"-i mic.wav -ar {rate} -metadata title=Memo a.flac")
    summary = rtaec.cancel_file("a.flac", "ref.wav", out := f"clean.{suffix}")
    heard = sound(out)
    assert is_clean(heard) and abs(lag(heard, NEAR)) <= 1
    assert 0 <= len(heard) - len(MIC) < 1024 * RATE / summary.samplerate + 1  # a frame of AAC
    assert summary.frames == 8 * summary.samplerate
    assert len(decoded(out)[0]) / summary.samplerate == pytest.approx(8, abs=0.13)
    found = probe(out, "-show_format", "-show_streams")
    tags = found["format"].get("tags", {}) | found["streams"][0]["tags"]
    assert "Memo" in tags.values()


@pytest.mark.parametrize("suffix", ["m4a", "opus"])
@pytest.mark.parametrize("how", ["-b:a 24k a.m4a", "-ac 2 -b:a 128k a.mp3"])
def test_the_bit_rate_is_near_the_input_s(suffix, how):
    write("talk.wav", scene.voice("near", RATE, 8) + scene.noise(len(MIC), -50))
    ffmpeg(f"-i talk.wav -ar 44100 {how}")
    with pytest.warns(UserWarning, match="no echo"):
        rtaec.cancel_file(source := how.split()[-1], "ref.wav", f"clean.{suffix}")
    assert 0.7 < bit_rate(f"clean.{suffix}") / bit_rate(source) < 1.4


def test_a_lossless_memo_stays_lossless_and_keeps_its_cover():
    ffmpeg("-f lavfi -i testsrc=s=64x48 -frames:v 1 cover.png")
    ffmpeg("-i mic.wav -i cover.png -c:a alac -c:v copy -disposition:v attached_pic a.m4a")
    rtaec.cancel_file("a.m4a", "ref.wav", "clean.m4a")
    rtaec.cancel_file("mic.wav", "ref.wav", "clean.wav")
    assert [stream["codec_name"] for stream in streams("clean.m4a")] == ["alac", "png"]
    assert abs(sound("clean.m4a") - sound("clean.wav")).max() <= 2**-15


def test_each_of_three_microphones_keeps_its_whole_band():
    write("three.wav", np.column_stack([MIC, MIC, MIC]))
    rtaec.cancel_file("three.wav", "ref.wav", "clean.m4a")
    heard = np.frombuffer(ffmpeg("-i clean.m4a -f f32le -"), "<f4").reshape(-1, 3)
    assert all(map(is_clean, heard.T))
