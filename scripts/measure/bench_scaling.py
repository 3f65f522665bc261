"""Is the cost linear in tail, particles and channels? Time each at ten times its default.

    python scripts/measure/bench_scaling.py

Exits with 1 if any costs clearly more than ten times as much.
"""

import argparse
import sys
import time
from typing import Any

import numpy as np

import rtaec
from rtaec import scene
from rtaec.bench.report import machine, table
from rtaec.bench.timing import in_blocks
from rtaec.engine.options import MAX_TAIL_MS

RATE = 16000
BLOCK = 160
FACTOR = 10
MOST = 1.5 * FACTOR  # state that outgrows the processor's cache costs up to 40% more, once
PARTICLES = 32  # the default of both filters
REPEATS = 3  # the quickest counts: other work only ever adds time


def cost_us(seconds: float, **options: Any) -> float:
    """The mean processor time per block, with every loudspeaker playing something else."""
    speakers, mics = options.get("ref_channels", 1), options.get("mic_channels", 1)
    voices = [scene.voice(scene.VOICES[n % 3], RATE, 20) for n in range(speakers)]
    ref = np.stack(
        [np.roll(x, 12345 * n)[: round(seconds * RATE)] for n, x in enumerate(voices)], 1
    )
    mic = np.stack([scene.noise(len(ref), -70, seed) for seed in range(mics)], axis=1)
    for m, n in np.ndindex(mics, speakers):
        room = scene.room(RATE, delay_ms=40, seed=m + n)
        mic[:, m] += 0.5 * scene.convolve(scene.loudspeaker(ref[:, n]), room) / speakers**0.5
    blocks, costs = list(zip(in_blocks(mic, BLOCK), in_blocks(ref, BLOCK), strict=True)), []
    for _ in range(REPEATS):
        canceller = rtaec.EchoCanceller(RATE, **options)
        began = time.thread_time()
        for heard, played in blocks:
            canceller.process(heard, played)
        costs.append(time.thread_time() - began)
    return 1e6 * min(costs) / len(blocks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="of audio for each run")
    seconds, rows, ratios = parser.parse_args().seconds, [], []
    for name in ("kalman", "nlms"):
        default: dict[str, Any] = {"filter": name}
        tail_ms = 1000 * len(rtaec.EchoCanceller(RATE, **default).room_response()) / RATE
        long_ms, base = min(FACTOR * tail_ms, MAX_TAIL_MS), cost_us(seconds, **default)
        rows.append([name, "defaults", f"{base:.0f}", "1.0"])
        larger: dict[str, dict[str, Any]] = {
            f"tail {long_ms:.0f} ms": {"tail_ms": long_ms},
            f"{FACTOR * PARTICLES} particles": {
                "nonlinear": rtaec.Epfes(particles=FACTOR * PARTICLES)
            },
            f"{FACTOR} microphones": {"mic_channels": FACTOR},
            f"{FACTOR} loudspeakers": {"ref_channels": FACTOR},
        }
        for label, options in larger.items():
            cost = cost_us(seconds, **default, **options)
            ratios.append(cost / base)
            rows.append([name, label, f"{cost:.0f}", f"{ratios[-1]:.1f}"])
    print(machine(), table(["filter", "with", "µs per 10 ms", "times"], rows), sep="\n\n")
    if max(ratios) > MOST:
        sys.exit(f"more than linear: {max(ratios):.1f} times the cost at {FACTOR} times the size")


if __name__ == "__main__":
    main()
