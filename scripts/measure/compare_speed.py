"""Time rtaec, AEC3 and SpeexDSP in turns, from Python and from a cold start.

python scripts/measure/compare_speed.py
"""

import argparse

import compare
import line_up
import numpy as np

from rtaec import scene
from rtaec.bench.report import machine
from rtaec.bench.timing import time_calls

RATES = 16000, 48000
SECONDS = 16  # with a talker in the second half


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="each block counts at its median")
    line_up.add_flags(parser, "untouched", "speex-filter", "rtaec-filter", "rtaec-nlms")
    arguments, figures = parser.parse_args(), {}
    builds = line_up.chosen(arguments, RATES[0])
    for rate in RATES:
        call = scene.call(rate, SECONDS, near_s=(SECONDS / 2, SECONDS))
        mic, ref = (np.clip(x, -1, 1) for x in (call.mic, call.ref))
        rounds = [
            [time_calls([build(rate)], mic, ref, rate // 100) for build in builds.values()]
            for _ in range(arguments.rounds)
        ]
        blocks_us = 1e6 * np.median(rounds, axis=0)
        latencies_ms = [1000 * compare.latency(build, rate) / rate for build in builds.values()]
        rows = {"mean, µs": blocks_us.mean(1), "worst block, µs": blocks_us.max(1)}
        for row, cells in (rows | {"latency, ms": latencies_ms}).items():
            figures[f"{rate // 1000} kHz: {row}"] = dict(zip(builds, cells, strict=True))
    print(machine(), line_up.as_table(figures), sep="\n\n")


if __name__ == "__main__":
    main()
