"""`rtaec compile`. scripts/check_install runs it from an empty cache, for another processor."""

import os
import subprocess
import sys

import numba
from click.testing import CliRunner
from llvmlite import binding

from rtaec.cli import main

USE = """
import numpy as np, rtaec
from numba.core import event
from rtaec.live.portaudio.stream import compile_kernels

with event.install_recorder("numba:compile") as compiled:
    aec = rtaec.EchoCanceller(44100, mic_channels=2, suppress=False, ref_samplerate=24000)
    aec.playback(np.zeros(480, np.int16))
    aec.process(np.zeros((5000, 2)))
    aec.stats, aec.room_response(), aec.loudspeaker_curve(), aec.stop_playback()
    rtaec.cancel(np.zeros(9000), np.zeros(9000), 8000, twice=True)
    compile_kernels()
assert not compiled.buffer, compiled.buffer[0][1].data
"""


def test_nothing_is_left_to_compile():
    command = [sys.executable, "-c", "from rtaec.cli import main; main()", "compile"]
    assert os.listdir(subprocess.check_output(command, text=True).strip())
    subprocess.run([sys.executable, "-c", USE], check=True)


def test_nowhere_to_write_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 1
    assert str(tmp_path) in result.stderr and "NUMBA_CACHE_DIR" in result.stderr


def test_a_family_that_cannot_run_here_is_refused(monkeypatch):
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: binding.FeatureMap(neon=True))
    result = CliRunner().invoke(main, ["compile", "--cpu", "x86-64-v3"])
    assert result.exit_code == 2 and "choose generic" in result.stderr


def test_code_for_this_processor_is_never_stored_as_a_familys():
    result = CliRunner().invoke(main, ["compile", "--cpu", "generic"])
    assert result.exit_code == 1 and "process of its own" in result.stderr
