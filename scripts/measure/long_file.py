"""Show that `rtaec cancel` takes constant memory and linear time: an hour against six minutes.

    python scripts/measure/long_file.py [--minutes 60] [--plot]

Needs about 1.1 GB of temporary disk, on Linux or macOS. Exits with 1 if a bound is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from rtaec import scene

RATE = 48000
MOST_MEMORY, MOST_TIME = 1.1, 11  # the long run over the short one, which is a tenth of it
RTAEC = [sys.executable, "-c", "from rtaec.cli import main; main()"]
SEGMENT_S = 10


def record(folder: Path, minutes: float) -> None:
    """Write a call in which the reference never repeats and someone interrupts once a minute."""
    rng = np.random.default_rng(0)
    far, near = scene.voice("far", RATE), scene.voice("near", RATE, SEGMENT_S)
    room = scene.room(RATE, delay_ms=120)
    frames, previous = SEGMENT_S * RATE, np.zeros(len(room), np.float32)
    with (
        soundfile.SoundFile(folder / "mic.wav", "w", RATE, 1) as mic,
        soundfile.SoundFile(folder / "ref.wav", "w", RATE, 1) as ref,
    ):
        for index in range(max(round(minutes * 60 / SEGMENT_S), 1)):
            positions = rng.uniform(0, RATE * 8) + rng.uniform(0.8, 1.2) * np.arange(frames)
            speech = np.interp(positions, np.arange(len(far)), far).astype(np.float32)
            played = np.concatenate([previous, scene.loudspeaker(speech)])
            echo, previous = scene.convolve(played, room)[len(room) :], played[-len(room) :]
            mic.write(0.5 * (echo + near * (index % 6 == 5)) + scene.noise(frames, -70, index))
            ref.write(speech)


def measure(minutes: float, flags: list[str]) -> tuple[float, float, float]:
    """Seconds, peak resident megabytes and ERLE of one run of the command."""
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder), minutes)
        command = [*RTAEC, "cancel", "mic.wav", "ref.wav", "-o", "clean.wav", "--json", *flags]
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            if status or process.stdout is None:
                sys.exit("rtaec cancel failed")
            erle_db = json.load(process.stdout)["erle_db"]
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), erle_db


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60, help="of the long recording")
    parser.add_argument("--plot", action="store_true", help="draw the picture too")
    arguments = parser.parse_args()
    flags = ["--plot", "clean.png"] if arguments.plot else []

    measure(0, flags)  # fills the kernels' cache
    runs = []
    for minutes in (arguments.minutes / 10, arguments.minutes):
        runs.append(measure(minutes, flags))
        print("{:4g} min: {:6.1f} s, {:4.0f} MB, ERLE {} dB".format(minutes, *runs[-1]))
    time_ratio, memory_ratio = runs[1][0] / runs[0][0], runs[1][1] / runs[0][1]
    print(f"time x{time_ratio:.2f} (at most {MOST_TIME})")
    print(f"memory x{memory_ratio:.3f} (at most {MOST_MEMORY})")
    sys.exit(time_ratio > MOST_TIME or memory_ratio > MOST_MEMORY)


if __name__ == "__main__":
    main()
