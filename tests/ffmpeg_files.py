"""Files that the `ffmpeg` program writes, and outputs as it reads them."""

import json
import shlex
import shutil
import subprocess

import numpy as np
import pytest

from recordings import RATE

STEREO = "pan=stereo|c0=c0|c1=c0"  # at the same level on both sides
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the program ffmpeg")


def ffmpeg(words):
    """Run it in the working folder. Returns its standard output."""
    command = ["ffmpeg", "-v", "error", "-nostdin", "-y", *shlex.split(words)]
    done = subprocess.run(command, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def probe(name, *more):
    command = ["ffprobe", "-v", "error", "-of", "json", *more, name]
    return json.loads(subprocess.check_output(command).decode(errors="replace"))


def streams(name, kind=""):
    return probe(name, "-show_streams", *["-select_streams", kind] * bool(kind))["streams"]


def sound(name, track=0, rate=RATE, timed=False):
    """A track's first channel. `timed` places it by its time stamps, as a player does."""
    chain = "pan=mono|c0=c0" + ",aresample=async=1:min_hard_comp=0.002:first_pts=0" * timed
    pcm = ffmpeg(
        f"{'-copyts' * timed} -i {name} -map 0:a:{track} -af {chain} -ar {rate} -f f32le -"
    )
    return np.frombuffer(pcm, "<f4")


def picture_times(name):
    packets = probe(name, "-select_streams", "V", "-show_entries", "packet=pts_time")["packets"]
    return np.sort([float(packet["pts_time"]) for packet in packets])


def pictures(name):
    """The checksum of each decoded picture."""
    lines = ffmpeg(f"-i {name} -map 0:V -fps_mode passthrough -f framemd5 -").decode().splitlines()
    return [line.split()[-1] for line in lines if not line.startswith("#")]


def lag(sound, original):
    """Samples by which `sound` trails `original`."""
    size = 2 * max(len(sound), len(original))
    match = np.fft.irfft(np.fft.rfft(sound, size) * np.fft.rfft(original, size).conj())
    return (int(match.argmax()) + size // 2) % size - size // 2
