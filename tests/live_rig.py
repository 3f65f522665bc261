"""Running programs against the private JACK server, and judging what they recorded.

They run in subprocesses with time limits: PortAudio reads its environment once, and can hang.
"""

import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

from rtaec import scene

ROOT = Path(__file__).parent.parent
RATE = 16000
LIMIT_S = 125
# A program that hangs says where before it is ended.
WATCHDOG = f"import faulthandler; faulthandler.dump_traceback_later({LIMIT_S - 5}, exit=True)\n"
RTAEC = [sys.executable, "-c", WATCHDOG + "from rtaec.cli import main; main(prog_name='rtaec')"]
PRELUDE = """
import json, os, signal, time, warnings
import numpy as np, pytest, rtaec
from rtaec import scene
def report(**values): print(json.dumps(values, default=float))
"""


def run(command, env, folder, **options):
    options = {"capture_output": True, "text": True} | options
    return subprocess.run(command, env=env, cwd=folder, timeout=LIMIT_S, **options)


def program(server, source):
    """Run Python source, which must succeed; returns what it gave to `report`."""
    command = [sys.executable, "-c", WATCHDOG + PRELUDE + textwrap.dedent(source)]
    done = run(command, server.env, server.folder)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout or "{}")


def cli(server, *arguments, **options):
    return run([*RTAEC, *arguments], server.env, server.folder, **options)


def wait_until(condition, process):
    deadline = time.monotonic() + LIMIT_S
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)


def lag(part, whole):
    """The position in `whole` at which `part` starts; negative if before it."""
    size = 1 << (len(part) + len(whole)).bit_length()
    cross = np.fft.rfft(whole, size) * np.fft.rfft(part, size).conj()
    found = int(np.argmax(np.fft.irfft(cross / (np.abs(cross) + 1e-12), size)))
    return found if found < len(whole) else found - size


def beside(part, whole):
    """The stretch of `whole` that `part` lines up with; silence where `whole` has none."""
    return np.pad(whole, len(part))[len(part) + lag(part, whole) :][: len(part)]


def assert_is_the_talker(server, clean):
    """All of `clean` has the level and the waveform of what the talker said meanwhile."""
    said = beside(clean, server.recorded("talker"))
    assert said.any() and abs(scene.ratio_db(clean, said)) < 2
    assert np.corrcoef(clean, said)[0, 1] > 0.9


def assert_cancels_and_keeps_the_talker(server, clean, convert=lambda signal: signal):
    """The 2 s before the talker lose 25 dB, and the talker keeps their level and their waveform."""
    mic, talker = convert(server.recorded("mic")), convert(server.recorded("talker"))
    first, last = np.flatnonzero(np.abs(talker) > 1e-3)[[0, -1]]
    clean = np.pad(clean, (len(mic), len(mic)))[len(mic) - lag(clean, talker) :]
    before, during = slice(first - 2 * RATE, first - RATE // 50), slice(first, last)
    assert clean[before].any() and scene.ratio_db(mic[before], talker[during]) > -6
    assert scene.ratio_db(mic[before], clean[before]) >= 25
    assert abs(scene.ratio_db(clean[during], talker[during])) < 2
    assert np.corrcoef(clean[during], talker[during])[0, 1] > 0.9
