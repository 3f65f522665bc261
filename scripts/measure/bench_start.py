"""How long does a canceller take to start, with nothing compiled and with its code in the cache?

    python scripts/measure/bench_start.py [--against FOLDER] [--untested-numba]

FOLDER is another checkout, such as an earlier release's. The two then take turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rtaec.bench.report import machine, table

HERE = Path(__file__).resolve().parents[2]
PROGRAM = "import rtaec; rtaec.EchoCanceller(16000, filter={!r}).process(bytes(320), bytes(320))"
UNTESTED_NUMBA = "import numba; numba.__version__ = '0.999.0'; "


def starts_s(checkout: Path, program: str) -> list[float]:
    """By the wall clock, for two whole processes that share a cache which is empty at first."""
    path, times = os.pathsep.join([str(checkout), str(checkout / "kernels")]), []
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": path}
        for _ in range(2):
            began = time.perf_counter()
            command = [sys.executable, "-c", program]
            subprocess.run(command, env=env, cwd=checkout, check=True)
            times.append(time.perf_counter() - began)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another checkout")
    parser.add_argument("--filters", nargs="+", default=["kalman", "nlms"])
    parser.add_argument("--rounds", type=int, default=3, help="of which the quickest counts")
    parser.add_argument("--untested-numba", action="store_true", help="without the shortcuts")
    arguments, rows = parser.parse_args(), []
    checkouts = {"this one": HERE}
    if arguments.against:
        if not (arguments.against / "kernels/rtaec_kernels").is_dir():
            parser.error(f"{arguments.against} is no checkout of rtaec")
        checkouts[str(arguments.against)] = arguments.against.resolve()
    for filter in arguments.filters:
        program = UNTESTED_NUMBA * arguments.untested_numba + PROGRAM.format(filter)
        rounds = [
            [starts_s(x, program) for x in checkouts.values()] for _ in range(arguments.rounds)
        ]
        for name, times in zip(checkouts, zip(*rounds, strict=True), strict=True):
            rows.append([filter, name, *(f"{min(x):.1f}" for x in zip(*times, strict=True))])
    print(machine(), table(["filter", "checkout", "first, s", "later, s"], rows), sep="\n\n")


if __name__ == "__main__":
    main()
