"""What the device's model gains with the Kalman filter, and the EPFES beside a direct solve.

    python scripts/measure/loudspeaker_model.py [FOLDER of far-end recordings]

Prints the ERLE in dB over each clip's second half, with no suppressor.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from clips import RATE, named_far_end_clips
from compressors import COMPRESSORS, Effect
from overloads import OVERLOADS

import rtaec
from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.loudspeaker.block_epfes import BlockEpfes
from rtaec_kernels.loudspeaker.curve import SEGMENTS
from rtaec_kernels.loudspeaker.curve_fitness import PRIOR_STIFFNESS

CURVES: dict[str, Effect] = {
    "clean": lambda x: x,
    "saturating": lambda x: np.tanh(6 * x) / 6,
    "clipping": lambda x: np.clip(x, -0.12, 0.12),
    "lopsided": lambda x: np.where(x > 0, np.tanh(8 * x) / 8, x),
}
CURVE_METHODS = ("linear", "Legendre", "default", "direct solve")
LIMITER_METHODS = ("linear", "curve alone", "default")
OVERLOAD_METHODS = ("linear", "loudspeaker alone", "default")
KNEE = 2.0  # times the echo's RMS
Clip = tuple[np.ndarray, np.ndarray]


def solve(model: BlockEpfes) -> None:
    """Put every particle on the regularised least-squares solution of the same G and r."""
    bends = np.kron(np.eye(2), np.eye(SEGMENTS) - np.eye(SEGMENTS, k=-1))
    prior = np.pad(PRIOR_STIFFNESS * bends.T @ bends, (1, 0))
    if model.fit.gram[0, 0] > 0:
        c = np.linalg.solve(model.fit.gram + prior, model.fit.cross)
        if c[0] > 0:
            model.swarm.particles[:] = (c[1:] / c[0])[:, None]


def erle(mic: np.ndarray, ref: np.ndarray, method: str) -> float:
    basis = rtaec.Epfes(basis="legendre" if method == "Legendre" else "piecewise")
    aec = rtaec.EchoCanceller(RATE, suppress=False, nonlinear=method != "linear" and basis)
    models = aec._engine.pipeline.microphones[0].loudspeakers
    if method == "curve alone":
        models[0].control.rest = sys.maxsize
    if method in ("curve alone", "loudspeaker alone"):
        aec._engine.pipeline.microphones[0].channel.overload.learning = False
    size, pieces = Framing(RATE).hop if method == "direct solve" else len(mic), []
    for start in range(0, len(mic), size):
        pieces.append(aec.process(mic[start : start + size], ref[start : start + size]))
        if method == "direct solve":
            solve(models[0].shaper)
    half = len(mic) // 2
    return scene.ratio_db(mic[half : -aec.latency], np.concatenate(pieces)[half + aec.latency :])


def simulated(loudspeaker: Effect) -> list[Clip]:
    clips = []
    for seed, name in enumerate(scene.VOICES):
        ref = scene.voice(name, RATE, 16)
        room = scene.room(RATE, rt60_ms=300, delay_ms=40, seed=seed)
        echo = scene.convolve(loudspeaker(ref), room)
        clips.append((echo / 2 + scene.noise(len(ref), -80, seed), ref))
    return clips


def overloaded(kind: str) -> list[Clip]:
    clips = []
    for mic, ref in simulated(CURVES["clean"]):
        knee = KNEE * mic.std()
        clips.append((knee * OVERLOADS[kind](mic / knee, RATE), ref))
    return clips


def print_table(title: str, rows: dict[str, list[Clip]], methods: tuple[str, ...]) -> None:
    print(f"| {title} |", " | ".join(methods), "|\n" + "|---" * (len(methods) + 1) + "|")
    table = {
        name: [np.mean([erle(*clip, method) for clip in clips]) for method in methods]
        for name, clips in rows.items()
    }
    for name, means in (table | {"mean": np.mean(list(table.values()), axis=0)}).items():
        print(f"| {name} |", " | ".join(f"{mean:.1f}" for mean in means), "|")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    print_table("Curve", {name: simulated(f) for name, f in CURVES.items()}, CURVE_METHODS)
    compressed = {name: simulated(f) for name, f in COMPRESSORS.items()}
    print_table("Compressor", compressed, LIMITER_METHODS)
    print_table("Overload", {kind: overloaded(kind) for kind in OVERLOADS}, OVERLOAD_METHODS)
    if folder:
        real = {name[:8]: [clip] for name, clip in named_far_end_clips(folder)}
        print_table("Device", real, ("linear", "curve alone", *OVERLOAD_METHODS[1:]))


if __name__ == "__main__":
    main()
