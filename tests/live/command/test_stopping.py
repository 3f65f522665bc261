"""`rtaec live` ends when it is told to, and destroys nothing that it did not make."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import soundfile

from live_rig import LIMIT_S, RATE, RTAEC, WATCHDOG, assert_is_the_talker, run, wait_until
from rtaec import scene
from rtaec.live.command import outputs, stopping
from systems import temporary_files


@contextmanager
def playing_into_a_pipe(server, *flags):
    soundfile.write(server.folder / "far.wav", scene.noise(600 * RATE, -40), RATE)
    command = [*RTAEC, "live", "--play", "far.wav", "-o", "-", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=server.env, cwd=server.folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="signals a thread by its number")
def test_ctrl_c_ends_it_though_its_reader_has_stalled_and_no_write_is_interrupted(jack):
    """Windows always handles Ctrl-C on another thread than the main one, and Linux may."""
    server = jack()
    with playing_into_a_pipe(server, "--profile", "desk.npz") as process:
        wait_until(lambda: server.recorded("played").nonzero()[0].size > 6 * RATE, process)
        for thread in psutil.Process(process.pid).threads():
            with open(f"/proc/{process.pid}/task/{thread.id}/status") as status:
                blocked = int(status.read().split("SigBlk:")[1].split()[0], 16)
            if thread.id != process.pid and not blocked:
                os.kill(thread.id, signal.SIGINT)
                break
        assert process.wait(LIMIT_S / 4) == 0
        assert b"reader had stopped reading" in process.stderr.read()
    assert (server.folder / "desk.npz").exists()


def test_a_reader_that_keeps_up_gets_all_that_was_recorded_before_ctrl_c(jack):
    server = jack(talker_s=(0, 60), echo=False)
    held = "--early-ms", "300"  # so much is still inside the canceller at Ctrl-C
    with playing_into_a_pipe(server, "--no-suppress", *held) as process:
        pcm = process.stdout.read(4 * RATE)
        process.send_signal(signal.SIGINT)
        pcm += process.stdout.read()
        assert process.wait() == 0 and b"reader" not in process.stderr.read()
    clean = np.frombuffer(pcm, "<i2") / 32768
    assert len(clean) >= len(np.trim_zeros(server.recorded("played"))) - RATE // 50
    assert_is_the_talker(server, clean)


def test_only_a_signal_well_after_the_first_cuts_the_closing_short(monkeypatch):
    monkeypatch.setattr(stopping, "PATIENCE_S", 3600)
    with stopping.stop_on_signals(stop := threading.Event()):
        for _ in range(2):  # as from `timeout`, which signals a program and then its group
            signal.raise_signal(signal.SIGTERM)
        assert stop.is_set()
        monkeypatch.setattr(stopping, "PATIENCE_S", 0)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize("force", [False, True])
def test_a_file_that_appears_while_it_starts_is_replaced_only_by_force(jack, force):
    appearing = """if True:
        from rtaec.cli import main
        from rtaec.live.command.run import Run
        build = Run.build
        Run.build = lambda *args: (open("out.wav", "w").write("mine"), build(*args))
        main()
    """
    server, flags = jack(), ["live", "--duration", "0.1", "-o", "out.wav", *["--force"] * force]
    done = run([sys.executable, "-c", WATCHDOG + appearing, *flags], server.env, server.folder)
    if force:
        assert done.returncode == 0 and soundfile.info(server.folder / "out.wav").frames == 1600
    else:
        assert done.returncode == 1 and "out.wav exists; use --force" in done.stderr
        assert (server.folder / "out.wav").read_text() == "mine"


def test_a_link_to_a_file_that_is_yet_to_be_is_followed(tmp_path):
    (tmp_path / "link.wav").symlink_to(tmp_path / "out.wav")
    with outputs.to_file(str(tmp_path / "link.wav"), RATE, 1) as write:
        write(scene.noise(100, -20))
    assert soundfile.info(tmp_path / "out.wav").frames == 100


def test_a_file_that_has_taken_a_pipes_place_is_kept(tmp_path):
    (path := tmp_path / "pipe").write_text("mine")
    refusal = pytest.raises(FileExistsError, match="no longer a pipe")
    with refusal, outputs.to_pipe(str(path), threading.Event()):
        pass
    assert path.read_text() == "mine"


def test_sigterm_while_it_waits_for_its_input_leaves_no_copy(tmp_path):
    command, env = [*RTAEC, "live", "--play", "-"], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(b"RIFF")
        wait_until(lambda: temporary_files(tmp_path, process.pid), process)
        time.sleep(0.1)
        process.terminate()
        process.wait(LIMIT_S)
    assert list(tmp_path.iterdir()) == []
