"""Whatever FFmpeg writes is read as FFmpeg reads it."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ffmpeg_files import ffmpeg, needs_ffmpeg, sound, streams
from recordings import RATE, decoded, write, write_pair
from rtaec import scene

pytestmark = needs_ffmpeg
SPEECH = scene.voice("far", RATE, 2)
NEED_PYAV = [
    "-c:a pcm_f32le a.w64",
    "-c:a g722 a.wav",
    "-c:a pcm_s64le a.wav",
    "-c:a g722 a.au",
    "-c:a alac a.caf",
    "-c:a pcm_s16le a.voc",
    "-c:a flac a.oga",
    "-c:a alac a.m4a",
    "-c:a libopus -ar 48000 a.webm",
    "-c:a ac3 -ar 48000 a.avi",
    "-c:a wavpack a.wv",
    "-c:a ac3 -ar 48000 a.ac3",
    "-ar 8000 a.gsm",
]


@pytest.fixture(autouse=True)
def in_a_folder_with_speech(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("speech.wav", SPEECH)


@pytest.mark.parametrize("how", NEED_PYAV)
def test_what_libsndfile_refuses_or_misreads(how):
    ffmpeg(f"-i speech.wav {how}")
    name = how.split()[-1]
    samples, warnings = decoded(name)
    wanted = sound(name, rate=streams(name)[0]["sample_rate"])
    common = min(len(samples), len(wanted))
    assert common > 0.98 * max(len(samples), len(wanted)) and warnings == []
    assert scene.ratio_db(wanted, samples[:common] - wanted[:common]) > 30


@pytest.mark.parametrize("how", ["-c:a pcm_s24le a.w64", "-c:a pcm_mulaw a.wav", "a.mp3", "a.aiff"])
def test_what_libsndfile_knows_is_read_to_the_sample(how):
    ffmpeg(f"-i speech.wav {how}")
    samples, warnings = decoded(how.split()[-1])
    assert scene.ratio_db(SPEECH, samples - SPEECH) > 10 and warnings == []


def test_a_run_on_wav_files_does_not_import_pyav():
    code = "import sys, rtaec; rtaec.cancel_file(*sys.argv[1:]); assert 'av' not in sys.modules"
    files = write_pair(Path(), seconds=2)
    subprocess.run([sys.executable, "-c", code, *files, "out.wav"], check=True)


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
