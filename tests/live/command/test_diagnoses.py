"""Each thing that `rtaec live` can find wrong, brought about on a private sound server."""

import re
import subprocess

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from pulse_room import RATE

from live_rig import program
from rtaec import scene
from rtaec.cli import main

SECONDS = 20  # of sound, which outlasts every run
FAR, NEAR = scene.voice("far", RATE, SECONDS), 0.5 * scene.voice("near", RATE, SECONDS)
NOISE, SILENCE = scene.noise(SECONDS * RATE, -70), np.zeros(SECONDS * RATE, np.float32)
ECHO = 0.5 * scene.convolve(FAR, scene.room(RATE, delay_ms=30)) + NOISE
TWO_INPUTS = "--device left --ref-device right"


def later(sound, ms):
    return np.pad(sound, (ms * RATE // 1000, 0))[: len(sound)]


def live(server, player, seconds, flags):
    """The status, the warnings, the last line and the clean sound."""
    output = server.folder / "clean.wav"
    flags = f"--virtual-mic --samplerate 16000 --latency-ms 50 --duration {seconds} {flags}"
    with subprocess.Popen(player) as playing:
        done = CliRunner().invoke(main, ["live", *flags.split(), "-o", str(output)])
        playing.kill()
    lines = done.stderr.splitlines()
    warnings = [line for line in lines if "warning" in line]
    return done.exit_code, warnings, lines[-1], soundfile.read(output)[0]


CAUSES = {
    "zeros": (SILENCE, FAR, 5, "only zeros: .*privacy settings"),
    "a silent reference": (ECHO, NOISE, 6, "reference has been silent.*the output that plays"),
    "no echo": (NOISE, FAR, 9, "hears no echo of it.*headphones"),
    "a late reference": (ECHO, later(FAR, 730), 5, r"comes [67]\d\d ms after its echo.*--early-ms"),
    "a late echo": (later(ECHO, 1520) + NOISE, FAR, 6, "beyond the search.*--max-delay-ms 1800"),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_the_cause_and_its_remedy_are_told_once(desktop, cause):
    server, (mic, ref, seconds, words) = desktop("pulseaudio"), CAUSES[cause]
    status, (warning,), _, _ = live(server, server.add_interface(mic, ref), seconds, TWO_INPUTS)
    assert status == 0 and re.search(words, warning)


def test_a_reference_with_the_microphone_mixed_in_is_told_and_is_no_success(desktop):
    server = desktop("pulseaudio")
    player = server.add_interface(ECHO + NEAR, FAR + ECHO + NEAR)
    status, (warning,), last, clean = live(server, player, 4, TWO_INPUTS)
    assert "carry the same signal" in warning and "turn off whatever plays" in warning
    assert status == 1 and "your voice may have been removed" in last and len(clean) == 4 * 16000


@pytest.mark.parametrize("kind", ["pulseaudio", "pipewire"])
def test_a_healthy_call_raises_none(desktop, kind):
    """The user greets first, and later talks over the far side."""
    server, talking = desktop(kind), np.arange(len(NEAR)) // (2 * RATE) % 3 == 0
    soundfile.write(server.folder / "air.wav", NEAR * talking + NOISE, RATE, "FLOAT")
    soundfile.write(server.folder / "speaker.wav", later(FAR, 2000), RATE, "FLOAT")
    play = [["paplay", "-d", sink, f"{server.folder}/{sink}.wav"] for sink in ("air", "speaker")]
    with subprocess.Popen(play[0]) as talker:
        status, warnings, last, _ = live(server, play[1], 11, "")
        talker.kill()
    assert (status, warnings) == (0, []) and re.search(r"echo: tracking.*, lag \d+ ms", last)


def test_a_reference_that_is_a_little_late_is_waited_for(desktop):
    server = desktop("pulseaudio")
    player = server.add_interface(ECHO, later(FAR, 90))
    status, warnings, last, clean = live(server, player, 7, f"{TWO_INPUTS} --no-suppress")
    assert (status, warnings) == (0, []) and "echo: tracking" in last
    assert 20 < scene.ratio_db(ECHO, clean[-16000:]) < 60  # any more is muting


def test_a_loopback_channel_serves_the_virtual_microphone(desktop):
    server = desktop("pulseaudio")
    player = server.add_interface(FAR, ECHO)
    status, warnings, _, clean = live(server, player, 3, "--device pair --ref-channel 1")
    assert (status, warnings) == (0, []) and clean[-16000:].any()
    assert scene.ratio_db(ECHO, clean[-16000:]) > 30


def test_a_program_gets_the_same_from_duplex_and_sees_it_end(jack):
    result = program(
        jack(talker_s=(0, 60), echo=False),
        """
        from itertools import groupby
        with rtaec.Duplex(16000) as call:
            call.play(scene.noise(160, -60))  # at which the room's talker begins
            seen = [call.stats for _ in range(70) if len(call.read(1600))]
            call.play(scene.voice("far", 16000, 20))
            seen += [call.stats for _ in range(100) if len(call.read(1600))]
        assert all((one.diagnosis is None) == (one.advice is None) for one in seen)
        report(seen=[key for key, _ in groupby(x.diagnosis for x in seen)])
        """,
    )
    assert result["seen"] == [None, "reference_silent", None, "no_echo"]
