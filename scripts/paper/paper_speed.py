"""How many times faster than real time the paper's configurations run, on one core.

python scripts/paper/paper_speed.py
"""

import argparse
import time

import numpy as np
import paper_scene as scene

from rtaec.scene import room, voice

BLOCK = scene.RATE // 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    signals = scene.signals(voice("far", scene.RATE), room(scene.RATE, delay_ms=2), 40, 0)
    mic, ref = (x[: scene.ADAPTING].reshape(-1, BLOCK) for x in signals)
    print("| Adapting, P3 | µs a sample | Times real time |\n|---|---|---|")
    for name in scene.CONFIGURATIONS:
        spent = np.zeros((args.rounds, len(mic)))
        for times in spent:
            aec = scene.canceller(scene.epfes(name, "P3"))
            for block in range(len(mic)):
                start = time.perf_counter()
                aec.process(mic[block], ref[block])
                times[block] = time.perf_counter() - start
        # A block's median over the rounds keeps its work and drops the machine's noise.
        sample_s = np.median(spent, axis=0).mean() / BLOCK
        print(f"| {name} | {1e6 * sample_s:.2f} | {1 / (sample_s * scene.RATE):.0f} |")


if __name__ == "__main__":
    main()
