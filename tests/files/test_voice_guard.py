"""A reference that holds the talker's voice never costs that voice without a word."""

import json
from pathlib import Path

import numpy as np
import pytest

import rtaec
from ffmpeg_files import STEREO, ffmpeg, lag, needs_ffmpeg, sound
from recordings import ECHO, RATE, cancel_files, is_clean, names, run, started, turns, write
from rtaec import scene
from rtaec.audio_io.pcm import Encoding
from rtaec.offline import survey

FAR, NEAR, MIC = turns()


@pytest.fixture(autouse=True)
def in_a_folder_with_a_call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("mic.wav", MIC), write("mix.wav", FAR + MIC)


@needs_ffmpeg
@pytest.mark.parametrize("codec", [f"aac -b:a 160k -ar 48000 -af {STEREO}", "libopus -b:a 32k"])
def test_a_recorder_s_mix_gives_a_clean_voice_and_a_far_end_without_echo(codec):
    ffmpeg(f"-i mix.wav -i mic.wav -map 0 -map 1 -c:a {codec} obs.mkv")
    with pytest.warns(UserWarning, match="held the microphone.*Advanced Audio Properties"):
        summary = rtaec.cancel_file("obs.mkv", None, "clean.mkv", mic_track=2)
    heard, voice, mix = (sound("clean.mkv", track) for track in range(3))
    heard, voice, mix = (np.roll(x, -lag(x, NEAR))[: len(MIC)] for x in (heard, voice, mix))
    assert summary.unmixed and is_clean(voice)
    assert scene.ratio_db(voice[5 * RATE :], heard[5 * RATE :]) == pytest.approx(0, abs=1)
    far = FAR[ECHO] * (mix[ECHO] @ FAR[ECHO]) / (FAR[ECHO] @ FAR[ECHO])
    assert scene.ratio_db(mix[ECHO] - far, heard[ECHO] - far) > 1


@needs_ffmpeg
@pytest.mark.parametrize(
    "how", ["a.wav", "-b:a 32k a.mp3", "-b:a 24k a.opus", "-c:a pcm_alaw -ar 8000 a.wav"]
)
def test_the_microphone_on_both_sides_is_refused(how):
    write("both.wav", np.column_stack([MIC, 0.5 * np.roll(MIC, 40)]))
    ffmpeg(f"-i both.wav {how}")
    result = run("cancel", how.split()[-1], "--ref-channel", 2, "-o", "out.wav")
    assert result.exit_code == 1 and not Path("out.wav").exists()
    assert "holds the microphone" in result.stderr and "a channel of its own" in result.stderr


def test_in_a_batch_that_pair_fails_alone(tmp_path):
    write("in/bad.wav", np.column_stack([MIC, MIC]))
    write("in/good.wav", np.column_stack([MIC, FAR]))
    bad, good = rtaec.cancel_folder("in", "out", ref_channel=2, jobs=1)
    assert bad["status"] == "failed" and "holds the microphone" in bad["error"]
    assert good["status"] == "done" and names(tmp_path / "out") == [
        "good_clean.wav",
        "results.jsonl",
    ]


def test_between_pipes_the_status_tells():
    flags = "--mic-raw s16le:16000:2 --ref-channel 2 --offset 0 -o -"
    with started("cancel", "-", *flags.split()) as process:
        _, error = process.communicate(Encoding("s16").encode(np.column_stack([MIC, FAR + MIC])))
    assert process.returncode == 1 and b"holds the microphone" in error


def test_a_fader_that_moves_within_a_mix(tmp_path):
    fader = np.where(np.arange(len(MIC)) < 6.5 * RATE, 0.5, 1)
    with pytest.warns(UserWarning, match="taken out of it"):
        assert is_clean(cancel_files(tmp_path, MIC, FAR + fader * MIC)[1])


def test_a_voice_that_is_lost_after_all_fails_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "unmixed", lambda ref, *_: ref)
    with pytest.raises(ValueError, match="holds the microphone"):
        rtaec.cancel_file("mic.wav", "mix.wav", "out.wav")
    assert names(tmp_path) == ["mic.wav", "mix.wav"]


def test_a_second_microphone_as_the_reference_costs_no_voice(tmp_path):
    talker = np.pad(scene.voice("near", RATE, 5), 2 * RATE)
    mic, ref = (
        scene.convolve(talker, scene.room(RATE, seed=seed)) + scene.noise(len(talker), -66, seed)
        for seed in (1, 2)
    )
    with pytest.warns(UserWarning, match="nothing was cancelled"):
        summary, clean = cancel_files(tmp_path, mic, ref)
    assert abs(scene.ratio_db(mic, clean)) < 1 and summary.talk_s > 4


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("delay", [0, 16])
def test_a_sidetone_is_cancelled(tmp_path, delay):
    mic = 0.3 * np.roll(FAR, delay) + NEAR + scene.noise(len(MIC), -66)
    summary, clean = cancel_files(tmp_path, mic, FAR)
    assert is_clean(clean) and not summary.unmixed


def test_the_summary_says_how_much_talk_is_left():
    write("ref.wav", FAR)
    result = run("cancel", "mic.wav", "ref.wav", "-o", "out.wav", "--json")
    assert 3 <= json.loads(result.stdout)["talk_s"] <= 4
    write("mic.wav", MIC - NEAR)
    assert "talk kept     none" in run("cancel", "mic.wav", "ref.wav", "-fo", "out.wav").stdout
