"""Ten minutes of `Duplex` on a real PortAudio stream: dropouts, load, memory and cancellation.

python scripts/measure/bench_live.py                 # the default loudspeaker and microphone, aloud
python scripts/measure/bench_live.py --simulated     # a private JACK server with a simulated room
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jack_room
import numpy as np
import psutil

import rtaec
from rtaec import scene
from rtaec.bench.report import machine, table

RATE = 16000
BLOCK = 320
HEADER = ["minute", "dropouts", "missed", "callback mean, %", "callback peak, %"]
HEADER += ["process CPU, %", "memory, MB", "ERLE, dB", "delay, ms"]


def speak(call: rtaec.Duplex, speech: np.ndarray, seconds: float) -> list[object]:
    """The counts since the start, and the other figures for this while."""
    began, cpu_began, loads, erles = time.monotonic(), time.process_time(), [], []
    for _ in range(math.ceil(seconds * RATE / BLOCK)):
        if call.queued < RATE:
            call.play(speech)
        call.read(BLOCK)
        stats = call.stats
        loads.append(100 * stats.callback_load)
        erles.append(stats.erle_db)
    return [
        stats.dropouts,
        stats.missed_frames,
        f"{np.mean(loads):.2f}",
        f"{max(loads):.2f}",
        f"{100 * (time.process_time() - cpu_began) / (time.monotonic() - began):.1f}",
        f"{psutil.Process().memory_info().rss / 1e6:.1f}",
        f"{np.median(erles):.1f}",
        "-" if stats.delay_ms is None else f"{stats.delay_ms:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--device", help="part of a name from `rtaec devices`")
    parser.add_argument("--simulated", action="store_true", help="needs jackd2")
    arguments = parser.parse_args()
    if arguments.simulated:
        room, command = jack_room.Room(record=False), [sys.executable, __file__, "--minutes"]
        with (
            tempfile.TemporaryDirectory() as folder,
            jack_room.serve(room, Path(folder)) as server,
        ):
            sys.exit(subprocess.call([*command, str(arguments.minutes)], env=server.env))
    speech = scene.voice("far", RATE)
    with rtaec.Duplex(RATE, arguments.device) as call:
        shares = (min(arguments.minutes - n, 1) for n in range(math.ceil(arguments.minutes)))
        rows = [[n, *speak(call, speech, 60 * share)] for n, share in enumerate(shares, 1)]
    print(machine(), table(HEADER, rows), sep="\n\n")


if __name__ == "__main__":
    main()
