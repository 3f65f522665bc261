"""Whatever FFmpeg writes is read as FFmpeg reads it, or refused with what to install."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from ffmpeg_files import ffmpeg, needs_ffmpeg, sound, streams
from recordings import RATE, decoded, write
from rtaec import scene

pytestmark = needs_ffmpeg
SPEECH = scene.voice("far", RATE, 2)
NEED_PYAV = {
    "-c:a pcm_f32le a.w64": "float PCM in W64",
    "-c:a g722 a.wav": "G.722 in WAV",
    "-c:a pcm_s64le a.wav": "integer PCM in WAV",
    "-c:a g722 a.au": "G.722 in AU",
    "-c:a alac a.caf": "ALAC in CAF",
    "-c:a pcm_s16le a.voc": "VOC",
    "-c:a flac a.oga": "FLAC in Ogg",
    "-c:a alac a.m4a": "ALAC in MP4",
    "-c:a libopus -ar 48000 a.webm": "Opus in Matroska",
    "-c:a ac3 -ar 48000 a.avi": "the sound in AVI",
    "-c:a wavpack a.wv": "WavPack",
    "-c:a ac3 -ar 48000 a.ac3": "AC-3",
}


@pytest.fixture(autouse=True)
def in_a_folder_with_speech(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("speech.wav", SPEECH)


@pytest.mark.parametrize(("how", "codec"), NEED_PYAV.items())
def test_what_libsndfile_refuses_or_misreads(monkeypatch, how, codec):
    ffmpeg(f"-i speech.wav {how}")
    name = how.split()[-1]
    samples, warnings = decoded(name)
    wanted = sound(name, rate=streams(name)[0]["sample_rate"])
    common = min(len(samples), len(wanted))
    assert common > 0.98 * max(len(samples), len(wanted)) and warnings == []
    assert scene.ratio_db(wanted, samples[:common] - wanted[:common]) > 30
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(ImportError, match=f"{name}: {codec}.* needs PyAV.*pip install av"):
        decoded(name)


@pytest.mark.parametrize("how", ["-c:a pcm_s24le a.w64", "-c:a pcm_mulaw a.wav", "a.mp3", "a.aiff"])
def test_what_libsndfile_reads_needs_no_extra(monkeypatch, how):
    ffmpeg(f"-i speech.wav {how}")
    monkeypatch.setitem(sys.modules, "av", None)
    samples, warnings = decoded(how.split()[-1])
    assert scene.ratio_db(SPEECH, samples - SPEECH) > 10 and warnings == []


def test_an_unfinished_header_is_mended_for_pyav_too():
    ffmpeg("-i speech.wav -c:a g722 a.wav")
    whole, data = decoded("a.wav")[0], Path("a.wav").read_bytes()
    place = data.index(b"data") + 4
    Path("a.wav").write_bytes(data[:place] + (1000).to_bytes(4, "little") + data[place + 4 :])
    samples, (warning,) = decoded("a.wav")
    assert np.array_equal(samples, whole) and "claims 1000 bytes" in warning


def test_tags_need_not_be_utf_8():
    ffmpeg("-i speech.wav -metadata title=R\udce9union -c:a flac a.mka")
    assert b"R\xe9union" in Path("a.mka").read_bytes() and len(decoded("a.mka")[0]) == len(SPEECH)


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile speech.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nspeech.wav\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_is_not_followed(text):
    Path("list.m3u8").write_text(text)
    with pytest.raises(ValueError, match="no format"):
        decoded("list.m3u8")


@pytest.mark.parametrize("name", ["a.sw", "a.ul", "a.raw"])
def test_the_rate_of_raw_pcm_is_never_guessed(name):
    Path(name).write_bytes(b"\xff\xff\x10\x00" + np.int16(32767 * SPEECH).tobytes())
    with pytest.raises(ValueError, match="--mic-raw"):
        decoded(name)


@pytest.mark.parametrize("kept", [[(0, 0.5)], [(0, 0.3), (0.8, 1)]], ids=["cut off", "cut out"])
def test_an_mp3_that_is_shorter_than_its_header_says_gives_both_lengths(kept):
    ffmpeg("-stream_loop 4 -i speech.wav -b:a 64k a.mp3")
    data = Path("a.mp3").read_bytes()
    Path("a.mp3").write_bytes(
        b"".join(data[int(a * len(data)) : int(b * len(data))] for a, b in kept)
    )
    samples, warnings = decoded("a.mp3")
    lengths = re.search(r"only 0:(\S+) of a stated 0:(\S+) ", warnings[-1]).groups()
    assert list(map(float, lengths)) == pytest.approx([len(samples) / RATE, 10], abs=0.1)
