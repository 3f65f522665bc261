"""Ctrl-C as Windows delivers it: on a thread of its own, which wakes no other from a wait."""

import os
import subprocess
import sys

import pytest

from recordings import names, write_pair
from systems import needs_windows

LIMIT_S = 120  # only so that a failure cannot hang the suite
PRESS = """
import glob, signal, sys, threading, time
from rtaec.cli import main

def press(name, awaited):
    while not glob.glob(awaited):
        time.sleep(0.01)
    time.sleep(0.5)  # for the command to begin its wait
    signal.raise_signal(getattr(signal, name))

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press, args=sys.argv[1:3], daemon=True).start()
main(sys.argv[3:])
"""
KEYS = ["SIGINT", pytest.param("SIGBREAK", marks=needs_windows("Ctrl-Break"))]


def status_after(key, awaited, arguments, folder):
    """Of a command that is interrupted once the file `awaited` is there. Its input stays silent."""
    (folder / "scratch").mkdir()
    env = os.environ | {"TMPDIR": str(folder / "scratch")}
    command = [sys.executable, "-c", PRESS, key, awaited, *arguments.split()]
    with subprocess.Popen(command, cwd=folder, env=env, stdin=subprocess.PIPE) as process:
        try:
            return process.wait(LIMIT_S)
        finally:
            process.kill()


@pytest.mark.parametrize("key", KEYS)
def test_a_wait_for_a_silent_pipe_ends_and_leaves_nothing(tmp_path, key):
    write_pair(tmp_path)
    arguments = "cancel - ref.wav --mic-raw s16le:16000:1 -o out.wav"
    assert status_after(key, ".out.wav.*", arguments, tmp_path) == 130
    assert names(tmp_path) == ["mic.wav", "ref.wav", "scratch"]
    assert names(tmp_path / "scratch") == []


def test_a_batch_ends_within_its_pair_and_leaves_no_half_file(tmp_path):
    write_pair(tmp_path, "a_mic.wav", "a_ref.wav", seconds=480)  # work for many seconds
    arguments = "batch . -o out --tail-ms 2000 --particles 10000 --twice"
    assert status_after("SIGINT", "out/.a_clean*", arguments, tmp_path) == 130
    assert names(tmp_path / "out") == ["results.jsonl"] and names(tmp_path / "scratch") == []
