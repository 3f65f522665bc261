"""Show how time and memory grow with a recording's length: one run against a tenth of it.

    python scripts/measure/long_file.py [--minutes 60] [--rate 48000] [--plot]
    python scripts/measure/long_file.py --minutes 600 --rate 8000 --search-only

The reference starts five minutes early, and the two files lose stretches in turn. Needs 1.2 GB of
temporary disk for either line, on Linux or macOS. Exits with 1 if a bound is missed.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from rtaec import scene

MOST_TIME = 12  # the long run over the short one
MOST_MB_AN_HOUR = 15  # by which the long run's memory may exceed the short one's
RTAEC = [sys.executable, "-c", "from rtaec.cli import main; main()"]
CANCEL = [*RTAEC, "cancel", "mic.wav", "ref.wav", "-o", "clean.wav", "--json"]
SEARCH = """
import contextlib, json
from rtaec.offline.survey import survey
from rtaec.audio_io.recording import open_recordings
from rtaec.offline.align.shifts import plan_shifts
files = open_recordings([("mic.wav", None), ("ref.wav", None)], contextlib.ExitStack(), print)
offset = survey(*(file.signal([0]) for file in files)).offset
plan_shifts(offset, 1)
print(json.dumps([(gap.time_s, gap.jump_s) for gap in offset.gaps]))
"""
SEGMENT_S = 10
EARLY_SEGMENTS = 30
GAP_EVERY = 90  # segments: a quarter of an hour
GAPS_S = (3, 3, 200, 200, 0.5, 0.5, 45, 45)  # lost by the microphone and the reference in turn


def record(folder: Path, minutes: float, rate: int) -> list[tuple[float, float]]:
    """Write a call that never repeats, interrupted once a minute. Returns its gaps."""
    rng = np.random.default_rng(0)
    far, near = scene.voice("far", rate), scene.voice("near", rate, SEGMENT_S)
    response = np.fft.rfft(scene.room(rate, delay_ms=120), (SEGMENT_S + 1) * rate)
    frames, previous = SEGMENT_S * rate, np.zeros(rate, np.float32)
    losing = [EARLY_SEGMENTS * frames, 0]
    gaps: list[tuple[float, float]] = []
    with (
        soundfile.SoundFile(folder / "mic.wav", "w", rate, 1) as mic,
        soundfile.SoundFile(folder / "ref.wav", "w", rate, 1) as ref,
    ):
        for index in itertools.count(-EARLY_SEGMENTS):
            if index > 0 and mic.frames >= minutes * 60 * rate:
                break
            if index > 0 and index % GAP_EVERY == GAP_EVERY // 2:
                side, length_s = len(gaps) % 2, GAPS_S[len(gaps) % len(GAPS_S)]
                losing[side] = round(length_s * rate)
                gaps.append((mic.frames / rate, length_s if side else -length_s))
            speeds = np.repeat(rng.uniform(0.75, 1.25, 4 * SEGMENT_S), rate // 4)
            positions = rng.uniform(0, rate * 7) + np.cumsum(np.resize(speeds, frames))
            speech = np.interp(positions, np.arange(len(far)), far).astype(np.float32)
            played = np.concatenate([previous, scene.loudspeaker(speech)])
            echo, previous = np.fft.irfft(np.fft.rfft(played) * response)[rate:], played[-rate:]
            noise = scene.noise(frames, -70, index + EARLY_SEGMENTS)
            mic.write((0.5 * (echo + near * (index % 6 == 5)) + noise)[losing[0] :])
            ref.write(speech[losing[1] :])
            losing = [max(left - frames, 0) for left in losing]
    return gaps


def used(command: list[str], folder: str) -> tuple[float, float, Any]:
    """The CPU seconds and peak resident megabytes of a command, and the JSON that it prints."""
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the run failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, megabytes, json.loads(printed)


def measure(minutes: float, rate: int, command: list[str]) -> tuple[float, float, str]:
    """CPU seconds, peak resident megabytes and the outcome of one run."""
    with tempfile.TemporaryDirectory() as folder:
        gaps = record(Path(folder), minutes, rate)
        seconds, megabytes, result = used(command, folder)
    if isinstance(result, dict):
        outcome = f"ERLE {result['erle_db']} dB"
    else:
        right = sum(any(abs(t - u) < 0.5 and abs(j - k) < 1e-3 for u, k in result) for t, j in gaps)
        outcome = f"{right} of {len(gaps)} gaps placed within 0.5 s, {len(result)} reported"
    return seconds, megabytes, outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60, help="of the long recording")
    parser.add_argument("--rate", type=int, default=48000)
    parser.add_argument("--plot", action="store_true", help="draw the picture too")
    parser.add_argument("--search-only", action="store_true", help="follow the offset, no more")
    arguments = parser.parse_args()
    command = [*CANCEL, "--plot", "clean.png"] if arguments.plot else CANCEL
    command = [sys.executable, "-c", SEARCH] if arguments.search_only else command

    measure(0, arguments.rate, command)  # fills the kernels' cache
    runs = []
    for minutes in (arguments.minutes / 10, arguments.minutes):
        runs.append(measure(minutes, arguments.rate, command))
        print("{:4g} min: {:6.1f} s of CPU, {:4.0f} MB, {}".format(minutes, *runs[-1]), flush=True)
    time_ratio = runs[1][0] / runs[0][0]
    growth = (runs[1][1] - runs[0][1]) / (0.9 * arguments.minutes / 60)
    print(f"time x{time_ratio:.2f} (at most {MOST_TIME})")
    print(f"memory {growth:+.1f} MB an hour (at most {MOST_MB_AN_HOUR})")
    sys.exit(time_ratio > MOST_TIME or growth > MOST_MB_AN_HOUR)


if __name__ == "__main__":
    main()
