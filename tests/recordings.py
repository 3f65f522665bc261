"""Recordings on disk, and the command line, for the tests of files."""

import functools
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

import rtaec
from rtaec import scene
from rtaec.audio_io.recording import open_recordings
from rtaec.base.lazy_signal import BLOCK_FRAMES, Signal
from rtaec.cli import main
from rtaec.offline.survey import survey
from systems import WINDOWS

RATE = 16000
DELAY_S = 0.04
COMMAND = [sys.executable, "-c", "from rtaec.cli import main; main()"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public recordings are not here")


@functools.cache
def pair(seconds=4, rate=RATE):
    """A microphone and its reference, on the grid of 16 bits so that files hold them exactly."""
    call = scene.call(rate, seconds, delay_ms=1000 * DELAY_S, rt60_ms=100, drive=0, noise_db=-60)
    signals = tuple(np.rint(x * 32768) / np.float32(32768) for x in (call.mic, call.ref))
    for samples in signals:
        samples.flags.writeable = False
    return signals


@functools.cache
def expected(**options):
    """What a clean pair gives."""
    return rtaec.cancel(*pair(), RATE, **options)


@functools.cache
def babble(seconds, voice="other"):
    """Speech that never repeats: a voice at a speed that changes every half second."""
    speech = scene.voice(voice, RATE)
    speeds = np.random.default_rng(seconds).uniform(0.8, 1.25, 2 * seconds)
    places = np.cumsum(np.repeat(speeds, RATE // 2)) % len(speech)
    return np.interp(places, np.arange(len(speech)), speech).astype(np.float32)


def signal_of(samples, rate=RATE):
    columns = samples.reshape(len(samples), -1 if len(samples) else 1).astype(np.float32)
    blocks = np.split(columns, range(BLOCK_FRAMES, len(columns), BLOCK_FRAMES))
    return Signal(rate, columns.shape[1], blocks.__iter__)


def survey_of(mic, ref, rate=RATE):
    return survey(signal_of(mic, rate), signal_of(ref, rate))


def offset_of(mic, ref, rate=RATE):
    return survey_of(mic, ref, rate).offset


def cancel_files(folder, mic, ref, **options):
    paths = write(folder / "mic.wav", mic), write(folder / "ref.wav", ref)
    return rtaec.cancel_file(*paths, folder / "out.wav", **options), read(folder / "out.wav")


def decoded(path):
    """The first channel as rtaec reads it, and the warnings."""
    warnings = []
    with ExitStack() as cleanup:
        (recording,) = open_recordings([(str(path), None)], cleanup, warnings.append)
        return np.concatenate(list(recording.signal([0]).blocks()))[:, 0], warnings


def write(path, samples, rate=RATE, **form):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, **form)
    return Path(path)


def write_pair(folder, mic="mic.wav", ref="ref.wav", seconds=4):
    names = (mic, ref)
    return [write(folder / name, x) for name, x in zip(names, pair(seconds), strict=True)]


def read(path):
    return soundfile.read(path, dtype="float32")[0]


def is_as_clean_pair(samples):
    """Equal but for rounding to 16 bits."""
    return samples.shape == expected().shape and np.abs(samples - expected()).max() <= 2**-15


def erle_db(mic, clean):
    """Over the second half, when the filter has learned."""
    return scene.ratio_db(mic[len(mic) // 2 :], clean[len(mic) // 2 :])


def names(folder):
    """Everything in a folder, temporary files included."""
    return sorted(path.name for path in folder.iterdir())


def run(*arguments):
    """The command line, in this process."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@contextmanager
def started(*arguments, **popen):
    """The command line as a process group of its own, with pipes, which is ended afterwards."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*COMMAND, *map(str, arguments)]
    if not WINDOWS:
        popen.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with subprocess.Popen(command, start_new_session=True, **(pipes | popen)) as process:
        try:
            yield process
        finally:
            if WINDOWS:  # which has no such groups; a batch's workers end with their parent
                process.kill()
            else:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 120  # only so that a failure cannot hang the suite
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


TALK = slice(5 * RATE, 8 * RATE)
ECHO = slice(2 * RATE, 4 * RATE)


@functools.cache
def turns():
    """Eight seconds of the far end and then the talker: those two, and the microphone."""
    far = np.pad(scene.voice("far", RATE, 4), (0, 4 * RATE))
    near = np.pad(0.5 * scene.voice("near", RATE, 3), (TALK.start, 0))
    echo = 0.3 * scene.convolve(far, scene.room(RATE, delay_ms=1000 * DELAY_S))
    return far, near, echo + near + scene.noise(8 * RATE, -66)


def is_clean(samples):
    """Whether the microphone of `turns` has lost its echo, and kept its talker."""
    mic = turns()[2]
    removed, lost = (scene.ratio_db(mic[part], samples[part]) for part in (ECHO, TALK))
    return removed > 20 and abs(lost) < 1.5
