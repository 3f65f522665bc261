"""How much faster two threads cancel two arrays than one thread does. Needs two idle cores."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import rtaec
from rtaec import scene


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="of which the quickest counts")
    rounds, call = parser.parse_args().rounds, scene.demo()
    mic, ref = np.tile(call.mic, 8), np.tile(call.ref, 8)
    jobs = {
        "EchoCanceller.process": lambda _: rtaec.EchoCanceller(call.samplerate).process(mic, ref),
        "cancel": lambda _: rtaec.cancel(mic, ref, call.samplerate),
    }
    for name, job in jobs.items():
        least = {1: np.inf, 2: np.inf}
        for threads in [1, 2] * rounds:
            with ThreadPoolExecutor(threads) as pool:
                started = time.perf_counter()
                list(pool.map(job, range(2)))
                least[threads] = min(least[threads], time.perf_counter() - started)
        print(f"{name}: {least[1]:.2f} s, {least[2]:.2f} s: {least[1] / least[2]:.2f} times")


if __name__ == "__main__":
    main()
