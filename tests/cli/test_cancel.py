import ctypes
import json
import os
import re
import signal
import threading
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import rtaec
from recordings import (
    RATE,
    expected,
    is_as_clean_pair,
    names,
    pair,
    read,
    run,
    started,
    wait_until,
    write,
    write_pair,
)
from rtaec import scene
from rtaec.audio_io.pcm import Encoding, parse_raw
from rtaec.cli.common import COMPILING
from rtaec.offline.cancelling_pass import Pass
from systems import WINDOWS, needs_posix

PAIR = ["cancel", "mic.wav", "ref.wav", "-o", "out.wav"]
NOT_FOUND = ctypes.FormatError(2).rstrip(".") if WINDOWS else "No such file"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_pair(tmp_path, monkeypatch):
    write_pair(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_a_short_summary():
    result = run(*PAIR)
    assert result.exit_code == 0 and is_as_clean_pair(read("out.wav"))
    assert result.stdout.startswith("out.wav: 4.0 s, 16000 Hz, mono\n  echo removed")
    assert "+0.040 s" in result.stdout and "cancelling" not in result.stderr
    assert result.stderr in ("", f"rtaec: {COMPILING}\n")
    removed, quieter = map(float, re.findall(r"(\S+) dB (?:while|quieter)", result.stdout))
    measured = scene.ratio_db(pair()[0], read("out.wav"))
    assert removed == pytest.approx(measured, abs=1) and quieter == pytest.approx(measured, abs=0.1)


def test_json_is_alone_on_standard_output_and_warnings_go_to_standard_error():
    write("ref.wav", np.zeros(9))
    result = run(*PAIR, "--json")
    summary = json.loads(result.stdout, parse_constant=pytest.fail)
    assert list(summary) == [field.name for field in fields(rtaec.Summary)]
    assert result.exit_code == 0 and summary["echo_found"] is False
    assert f"rtaec: warning: {summary['warnings'][0]}\n" in result.stderr


def test_the_flags_reach_the_engine():
    flags = "--filter nlms --no-suppress --tail-ms 90 --particles 20 --seed 3 --twice --offset 0.03"
    assert run(*PAIR, *flags.split(), "--max-delay-ms", 200).exit_code == 0
    options = {"filter": "nlms", "suppress": False, "tail_ms": 90, "seed": 3, "max_delay_ms": 200}
    wanted = expected(**options, nonlinear=rtaec.Epfes(particles=20), twice=True, offset_s=0.03)
    assert np.abs(read("out.wav") - wanted).max() <= 2**-15
    write("mic.wav", scene.call(seconds=4).mic)  # distorted, so that --no-nonlinear matters
    flags = "--force --no-nonlinear --denoise --early-ms 10 --max-delay-ms 0 --offset 0.03"
    assert run(*PAIR, *flags.split()).exit_code == 0
    options = {"nonlinear": False, "denoise": True, "early_ms": 10, "max_delay_ms": 0}
    wanted = rtaec.cancel(read("mic.wav"), read("ref.wav"), RATE, **options, offset_s=0.03)
    assert np.abs(read("out.wav") - wanted).max() <= 2**-15


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("none.wav ref.wav -o out.wav", f"none.wav: {NOT_FOUND}"),
        (". ref.wav -o out.wav", "is a folder"),
        ("mic.wav ref.wav", "Missing option '-o'"),
        ("mic.wav ref.wav -o ref.wav --force", "never overwritten"),
        ("mic.wav ref.wav -o fast.wav", "--force"),
        ("mic.wav ref.wav -o no/out.wav", "no/out.wav: cannot be written"),
        ("mic.wav -o out.wav", "--ref-channel"),
        ("mic.wav -o out.wav --ref-channel 1", "their own channels"),
        ("mic.wav ref.wav -o out.wav --mic-channel 0", "no channel 0"),
        ("mic.wav ref.wav -o out.wav --ref-channel 1-2", "no channel 2"),
        ("mic.wav ref.wav -o out.wav --ref-channel left", "not a list of channels"),
        ("mic.wav ref.wav -o out.wav --ref-track 2", "no audio track 2"),
        ("mic.wav ref.wav -o out.wav --mic-raw s16le", "ENCODING:RATE:CHANNELS"),
        ("mic.wav ref.wav -o out.wav --offset inf", "offset"),
        ("mic.wav ref.wav -o out.wav --filter best", "'best' is not one of"),
        ("mic.wav ref.wav -o out.wav --particles 9 --no-nonlinear", "no effect"),
        ("mic.wav ref.wav -o out.wav --tail-ms 2001", "2000"),
        ("mic.wav ref.wav -o out.wav --particles 10001", "10000"),
        ("fast.wav ref.wav -o out.wav", "fast.wav: its rate of 768000 Hz"),
        ("wide.wav ref.wav -o out.wav", "wide.wav: 33 channels"),
    ],
)
def test_an_error_is_one_line(tmp_path, arguments, cause):
    write("fast.wav", np.zeros(9), 768000)
    write("wide.wav", np.zeros((9, 33)))
    result = run("cancel", *arguments.split())
    assert result.exit_code != 0 and result.stdout == ""
    (line,) = result.stderr.splitlines()
    assert line.startswith("rtaec: error: ") and cause in line
    assert names(tmp_path) == ["fast.wav", "mic.wav", "ref.wav", "wide.wav"]


def test_raw_pcm_goes_through_standard_input_and_output():
    encoding = Encoding("s24", big_endian=True)
    flags = "--mic-raw s24be:16000:2 --ref-channel 2 --json"
    with started("cancel", "-", "-o", "-", *flags.split()) as process:
        out, err = process.communicate(encoding.encode(np.column_stack(pair())))
    assert process.returncode == 0 and is_as_clean_pair(encoding.decode(out))
    assert json.loads(err.splitlines()[-1])["frames"] == 4 * RATE


def test_with_an_offset_the_output_flows_before_the_input_ends():
    flags = "--mic-raw s16le:16000:1 --offset 0.04"
    with started("cancel", "-", "ref.wav", "-o", "-", *flags.split()) as process:
        process.stdin.write(Encoding("s16").encode(pair()[0][:RATE]))
        process.stdin.flush()
        assert len(process.stdout.read(RATE)) == RATE
        process.stdin.close()
        assert len(process.stdout.read()) == RATE


@needs_posix("named pipes")
def test_one_program_feeds_two_named_pipes(tmp_path):
    def feed():
        (tmp_path / "b").write_bytes(parse_raw("f32le:1:1")[0].encode(pair()[1]))
        wav = (tmp_path / "mic.wav").read_bytes()
        (tmp_path / "a").write_bytes(wav[:40] + b"\xff\xff\xff\x7f" + wav[44:])  # length unknown

    os.mkfifo("a")
    os.mkfifo("b")
    threading.Thread(target=feed, daemon=True).start()
    result = run("cancel", "a", "b", "--ref-raw", "f32le:16000:1", "-o", "out.wav")
    assert "warning" not in result.stderr and is_as_clean_pair(read("out.wav"))


def test_a_redirected_input_is_not_overwritten():
    with (
        open("mic.wav") as mic,
        started(*["cancel", "-", "ref.wav", "-fo", "mic.wav"], stdin=mic) as process,
    ):
        assert b"never overwritten" in process.communicate()[1]


@needs_posix("signals to another process")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing(tmp_path, number):
    arguments = ["cancel", "-", "ref.wav", "--mic-raw", "s16le:16000:1", "-o", "out.wav"]
    with started(*arguments, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        wait_until(lambda: list(tmp_path.glob(".out.wav.*")))
        process.send_signal(number)
        assert process.wait() == 130
        assert process.stderr.read().splitlines()[-1] == b"rtaec: interrupted"
    assert names(tmp_path) == ["mic.wav", "ref.wav"]


@needs_posix("pseudo-terminals")
def test_a_terminal_gets_a_progress_bar():
    screen, terminal = os.openpty()
    shown = b""
    with started(*PAIR, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        with suppress(OSError), open(screen, "rb", buffering=0) as file:
            while text := file.read(4096):
                shown += text
        assert process.wait() == 0
    assert b"cancelling" in shown and b"100%" in shown


def test_a_profile_is_written_and_gives_the_next_run_a_warm_start():
    flags = *PAIR, "--force", "--no-suppress", "--profile", "desk.npz"
    left = []
    for _ in range(2):
        assert run(*flags).exit_code == 0
        echo = read("out.wav") - scene.noise(len(pair()[0]), -60)  # no start removes the noise
        left.append(np.std(echo[RATE // 2 : 3 * RATE // 2]))
    assert left[1] < left[0] / 2
    assert names(Path()) == ["desk.npz", "mic.wav", "out.wav", "ref.wav"]


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ("mic.wav", "mic.wav cannot be loaded"),
        ("out.wav", "a file of its own"),
        ("-", "a file of its own"),
        ("nowhere/desk.npz", "its folder does not exist"),
    ],
)
def test_a_profile_that_cannot_be_kept_is_refused_before_any_work(monkeypatch, profile, cause):
    monkeypatch.setattr(Pass, "align", lambda *_: pytest.fail("the work began"))
    before = read("mic.wav")
    result = run(*PAIR, "--profile", profile)
    assert result.exit_code == 1 and cause in result.stderr
    assert names(Path()) == ["mic.wav", "ref.wav"] and np.array_equal(read("mic.wav"), before)


def test_a_name_that_the_console_cannot_spell_is_escaped():
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    with started("cancel", "mic.wav", "ref.wav", "-o", "чисто é.wav", env=windows) as process:
        printed, _ = process.communicate()
    assert process.returncode == 0 and is_as_clean_pair(read("чисто é.wav"))
    assert printed.startswith(b"\\u0447\\u0438\\u0441\\u0442\\u043e \xe9.wav: 4.0 s")
