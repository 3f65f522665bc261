"""`rtaec live` and `rtaec devices` on a real PortAudio stream."""

import json
import os
import re
import signal
import subprocess
import wave
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

from live_rig import (
    LIMIT_S,
    RATE,
    RTAEC,
    assert_cancels_and_keeps_the_talker,
    assert_is_the_talker,
    beside,
    cli,
    lag,
    program,
    wait_until,
)
from rtaec import scene


@contextmanager
def started(server, *arguments, **options):
    options = {"stderr": subprocess.PIPE, "env": server.env, "cwd": server.folder} | options
    with subprocess.Popen([*RTAEC, "live", *arguments], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_devices_lists_them_as_a_table_and_as_json(jack):
    server = jack()
    rows = [line.split() for line in cli(server, "devices").stdout.splitlines()]
    assert [row[:2] for row in rows] == [["index", "name"], ["0", "room"], ["1", "virtual"]]
    assert rows[1][-5:] == ["1", "1", "16000", "input,", "output"]
    assert rows[2][-3:] == ["0", "1", "16000"]
    room, virtual = json.loads(cli(server, "devices", "--json").stdout)
    assert (room["inputs"], room["samplerate"], room["default_input"]) == (1, RATE, True)
    assert (virtual["inputs"], virtual["outputs"], virtual["default_output"]) == (0, 1, False)


def test_play_cancels_keeps_a_talker_and_ends_with_the_file(jack):
    server = jack(talker_s=(7, 9))
    stereo = np.stack([scene.voice("far", 44100, 10)] * 2, axis=1)
    soundfile.write(server.folder / "far.flac", stereo, 44100)
    done = cli(server, "live", "--play", "far.flac", "--samplerate", "16000", "-o", "clean.wav")
    assert done.returncode == 0, done.stderr
    assert all(
        word in done.stderr.splitlines()[-1]
        for word in ("echo: tracking", "ERLE", "delay 30 ms", "dropouts")
    )
    clean, rate = soundfile.read(server.folder / "clean.wav")
    assert rate == RATE and 10.2 < len(clean) / RATE < 12
    assert_cancels_and_keeps_the_talker(server, clean)


def test_a_monitor_a_little_after_its_echo_is_the_reference_and_standard_output_gets_raw_pcm(jack):
    server = jack(talker_s=(7, 9), meeting=True, monitor_late_ms=80, speed=2)
    done = cli(server, "live", "--ref-device", "monitor", "--duration", "10", "-o-", text=False)
    assert done.returncode == 0, done.stderr
    assert len(done.stdout) == 2 * 10 * RATE
    assert_cancels_and_keeps_the_talker(server, np.frombuffer(done.stdout, "<i2") / 32768)


def test_a_monitor_long_after_its_echo_gets_advice_that_works(jack):
    server = jack(meeting=True, monitor_late_ms=300)
    flags = "live", "--ref-device", "monitor", "--duration", "4"
    said = cli(server, *flags, "-q").stderr
    ((late_ms, advised),) = re.findall(
        r"warning: .* (\d+) ms after its echo.*--early-ms (\d+)", said
    )
    assert int(late_ms) == pytest.approx(280, abs=30)
    said = cli(server, *flags, "--early-ms", advised, "--no-suppress", "-o", "clean.wav").stderr
    assert "warning" not in said and "echo: tracking" in said.splitlines()[-1]
    clean, mic = soundfile.read(server.folder / "clean.wav")[0], server.recorded("mic")
    echo = mic[np.flatnonzero(np.abs(mic) > 0.01)[-1] - 2 * RATE :][: 2 * RATE]
    assert 10 < scene.ratio_db(echo, clean[-2 * RATE :]) < 60  # any more is muting


def test_another_device_gets_the_clean_microphone(jack):
    server = jack(talker_s=(0.5, 2.5), speed=1)
    soundfile.write(server.folder / "far.wav", scene.voice("far", RATE, 2.5), RATE)
    flags = "--device", "0", "--output-device", "virtual", "-o", "clean.wav", "-q"
    done = cli(server, "live", "--play", "far.wav", *flags)
    assert done.returncode == 0
    assert all("compiling" in line for line in done.stderr.splitlines())  # said on a busy machine
    clean, sent = soundfile.read(server.folder / "clean.wav")[0], server.recorded("virtual")
    pieces = clean[: len(clean) // 4000 * 4000].reshape(-1, 4000)
    arrived = [np.allclose(x, np.resize(sent[lag(x, sent) :], 4000), atol=1e-4) for x in pieces]
    assert clean.std() > 0.01 and np.mean(arrived) > 0.6  # a busy machine may cost a dropout
    talker = beside(clean, server.recorded("talker"))
    echo = beside(talker, server.recorded("mic")) - talker
    assert scene.ratio_db(echo, clean - talker) > 6


@pytest.mark.parametrize("end", ["SIGINT", "SIGTERM", "lost device"])
def test_however_it_ends_the_file_is_valid_and_whole(jack, end):
    server = jack(talker_s=(0, 60), echo=False)
    soundfile.write(server.folder / "far.wav", scene.noise(60 * RATE, -60), RATE)
    held = "--early-ms", "300"  # so much is still inside the canceller at the end
    with started(server, "--play", "far.wav", "-o", "out.wav", "--no-suppress", *held) as process:
        wait_until(lambda: server.recorded("played").nonzero()[0].size > 2 * RATE, process)
        if end == "lost device":
            server.jackd.kill()
        else:
            process.send_signal(getattr(signal, end))
        said = process.communicate(timeout=LIMIT_S)[1].decode()
    assert process.returncode == (end == "lost device") and "Traceback" not in said
    assert ("lost the sound device" if process.returncode else "done:") in said.splitlines()[-1]
    with wave.open(str(server.folder / "out.wav")) as file:  # which believes only the header
        frames = file.getnframes()
    assert (server.folder / "out.wav").stat().st_size == 44 + 2 * frames
    assert frames >= len(np.trim_zeros(server.recorded("played"))) - RATE // 50
    assert_is_the_talker(server, soundfile.read(server.folder / "out.wav")[0])


def test_a_pipe_that_nobody_empties_does_not_block_sigterm(jack):
    server = jack()
    soundfile.write(server.folder / "far.wav", scene.noise(60 * RATE, -40), RATE)
    with started(server, "--play", "far.wav", "-o", "-", stdout=subprocess.PIPE) as process:
        wait_until(lambda: server.recorded("played").nonzero()[0].size > 4 * RATE, process)
        process.terminate()
        assert process.wait(LIMIT_S) == 0


def test_a_terminal_shows_levels_and_figures_as_it_runs(jack):
    server, (ours, theirs) = jack(meeting=True), os.openpty()
    env = server.env | {"TERM": "xterm", "COLUMNS": "100"}
    with started(server, "--ref-device", "monitor", stderr=theirs, env=env) as process:
        os.set_blocking(ours, False)
        with open(ours, "rb", buffering=0) as terminal, open(theirs, "rb"):
            shown = bytearray()
            wait_until(lambda: shown.extend(terminal.read() or b"") or b"delay" in shown, process)
    assert all(x in shown for x in (b"reference", b"microphone", b"clean", b"ERLE", b"dropouts"))
    assert b"saving nothing" in shown and b"recording" not in shown
    for name in (b"reference", b"microphone", b"clean"):
        assert max(map(int, re.findall(name + rb" [^\n]* (-?\d+) dB", shown))) > -80


def test_mistakes_get_one_line_and_cost_no_file(jack):
    server = jack()
    for name in ("far.wav", "kept.wav"):
        soundfile.write(server.folder / name, np.zeros(RATE), RATE)
    for flags, words in [
        ("--play far.wav -o kept.wav", "--force"),
        ("--play far.wav -o far.wav --force", "never overwritten"),
        ("--play far.wav -o kept.wav --force --speaker nonesuch", "rtaec devices"),
        ("--play far.wav -o out.mp3", ".wav, .flac"),
        ("--play far.wav -o no/out.wav -q", "folder does not exist"),
        ("--play missing.wav", "missing.wav"),
        ("--play far.wav --ref-device room", "excludes --play"),
        ("--ref-device room", "both the microphone and the reference"),
    ]:
        done = cli(server, "live", *flags.split())
        assert done.returncode != 0 and words in done.stderr and done.stderr.count("\n") == 1
    assert all(soundfile.info(server.folder / x).frames == RATE for x in ("far.wav", "kept.wav"))


def test_a_profile_goes_from_the_command_to_duplex_and_back(jack):
    server = jack(speed=2)
    soundfile.write(server.folder / "far.wav", scene.voice("far", RATE, 4), RATE)
    assert cli(server, "live", "--play", "far.wav", "--profile", "desk.npz").returncode == 0
    learned = np.load(server.folder / "desk.npz")["rooms"]
    stats = program(
        server,
        """
        rtaec.Duplex(16000, profile="desk.npz").close()  # it saves only what it has loaded
        assert np.load("desk.npz")["rooms"].any()
        with rtaec.Duplex(16000, profile="desk.npz") as call:
            call.play(scene.voice("other", 16000, 3))
            states = [call.stats.echo_state for _ in range(100) if len(call.read(320))]
        report(tracking_s=states.index("tracking") / 50)
        """,
    )
    kept = np.load(server.folder / "desk.npz")["rooms"]
    assert stats["tracking_s"] < 1 and 0.9 < np.corrcoef(learned.ravel(), kept.ravel())[0, 1] < 1
    assert cli(server, "live", "--duration", "0.1", "--profile", "desk.npz").returncode == 0
    back = np.load(server.folder / "desk.npz")["rooms"]  # with no echo to learn it from anew
    assert back.any() and np.corrcoef(kept.ravel(), back.ravel())[0, 1] > 0.99
