"""A machine with no sound card, or with no PortAudio at all."""

import sys

import pytest
from jack_room import isolated_env

from live_rig import RTAEC, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="hides devices in Linux's ways")

# sounddevice finds PortAudio through this function, and raises OSError if it does not.
HIDE_PORTAUDIO = """
import ctypes.util
find = ctypes.util.find_library
ctypes.util.find_library = lambda name: None if "portaudio" in name else find(name)
"""


@pytest.mark.parametrize("command", ["devices", "live"])
def test_no_portaudio_says_how_to_get_it(tmp_path, command):
    hidden = [*RTAEC[:2], HIDE_PORTAUDIO + RTAEC[2], command]
    done = run(hidden, isolated_env(tmp_path), tmp_path)
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "apt install libportaudio2" in done.stderr


def test_offline_use_needs_no_portaudio(tmp_path):
    source = """
import numpy, pytest
from rtaec import *
print(len(cancel(numpy.zeros(16000), numpy.zeros(16000), 16000)))
pytest.raises(DeviceError, Duplex, 16000).match("needs PortAudio")
"""
    done = run([sys.executable, "-c", HIDE_PORTAUDIO + source], isolated_env(tmp_path), tmp_path)
    assert (done.returncode, done.stdout) == (0, "16000\n"), done.stderr


@pytest.mark.parametrize("command", ["devices", "live"])
def test_no_device_says_what_to_do(portaudio, tmp_path, command):
    done = run([*RTAEC, command], isolated_env(tmp_path), tmp_path)
    assert done.returncode == 1 and "device found: connect one" in done.stderr
