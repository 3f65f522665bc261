"""What the loudspeaker model gains with the Kalman filter, and the EPFES beside a direct solve.

    python scripts/measure/loudspeaker_model.py [FOLDER of far-end recordings]

Prints the ERLE in dB over each clip's second half, with no suppressor.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from clips import RATE, far_end_clips

import rtaec
from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.loudspeaker.block_epfes import PRIOR_STIFFNESS, BlockEpfes
from rtaec_kernels.loudspeaker.curve import SEGMENTS

CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "clean": lambda x: x,
    "saturating": lambda x: np.tanh(6 * x) / 6,
    "clipping": lambda x: np.clip(x, -0.12, 0.12),
    "lopsided": lambda x: np.where(x > 0, np.tanh(8 * x) / 8, x),
}
METHODS = ("no curve", "EPFES, Legendre", "EPFES, piecewise", "direct solve, piecewise")


def solve(model: BlockEpfes) -> None:
    """Put every particle on the regularised least-squares solution of the same G and r."""
    bends = np.kron(np.eye(2), np.eye(SEGMENTS) - np.eye(SEGMENTS, k=-1))
    prior = np.pad(PRIOR_STIFFNESS * bends.T @ bends, (1, 0))
    if model.fit.gram[0, 0] > 0:
        c = np.linalg.solve(model.fit.gram + prior, model.fit.cross)
        if c[0] > 0:
            model.swarm.particles[:] = (c[1:] / c[0])[:, None]


def erle(mic: np.ndarray, ref: np.ndarray, method: str) -> float:
    basis = rtaec.Epfes(basis="legendre" if "Legendre" in method else "piecewise")
    aec = rtaec.EchoCanceller(RATE, suppress=False, nonlinear=method != "no curve" and basis)
    hop, pieces = Framing(RATE).hop, []
    for start in range(0, len(mic), hop):
        pieces.append(aec.process(mic[start : start + hop], ref[start : start + hop]))
        if method.startswith("direct"):
            solve(aec._engine.pipeline.microphones[0].loudspeakers[0].shaper)
    half = len(mic) // 2
    return scene.ratio_db(mic[half : -aec.latency], np.concatenate(pieces)[half + aec.latency :])


def simulated(curve: Callable[[np.ndarray], np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    clips = []
    for seed, name in enumerate(scene.VOICES):
        ref = scene.voice(name, RATE, 16)
        echo = scene.convolve(curve(ref), scene.room(RATE, rt60_ms=300, delay_ms=40, seed=seed))
        clips.append((echo / 2 + scene.noise(len(ref), -80, seed), ref))
    return clips


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    rows = {f"simulated, {name}": simulated(curve) for name, curve in CURVES.items()}
    if folder:
        rows["real devices"] = list(far_end_clips(folder))
    print("| Loudspeaker |", " | ".join(METHODS), "|\n" + "|---" * (len(METHODS) + 1) + "|")
    for name, clips in rows.items():
        means = (np.mean([erle(*clip, method) for clip in clips]) for method in METHODS)
        print(f"| {name} |", " | ".join(f"{mean:.1f}" for mean in means), "|")


if __name__ == "__main__":
    main()
