"""Misses and false alarms of `stats.near_end_active`, with a known talker.

    python scripts/measure/talk_detection.py [FOLDER of far-end recordings]

Misses: of the 10 ms blocks in which a talker, added to a clip's second half, is within 20 dB of
its mean level. False alarms: of all blocks of the same clips with no talker, from a cold start.
"""

import argparse
from pathlib import Path

import numpy as np
from clips import RATE, far_end_clips

import rtaec
from rtaec import scene

BLOCK = RATE // 100
LEVELS_DB = (0, -10, -20)  # of the talker, against the microphone's signal without the talker


def flags(mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
    aec, active = rtaec.EchoCanceller(RATE), []
    for heard, played in zip(mic.reshape(-1, BLOCK), ref.reshape(-1, BLOCK), strict=True):
        aec.process(heard, played)
        active.append(aec.stats.near_end_active)
    return np.array(active)


def interrupted(mic: np.ndarray, ref: np.ndarray, level_db: float) -> tuple[float, float]:
    """The share of the talker's blocks that were missed, and the wait for the first flag in ms."""
    talker = scene.voice("near", RATE, len(mic) / RATE / 2)
    talker *= 10 ** ((level_db + scene.ratio_db(mic, talker)) / 20)
    near = np.pad(talker, (len(mic) - len(talker), 0))
    speaking = np.mean(near.reshape(-1, BLOCK) ** 2, axis=1) > np.mean(talker**2) / 100
    active = flags(mic + near, ref)
    wait = np.argmax(np.r_[active[np.argmax(speaking) :], True])
    return float(1 - active[speaking].mean()), 10.0 * float(wait)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    calls = [scene.call(RATE, 16, drive=k % 3 * 3, rt60_ms=150 + 50 * k, seed=k) for k in range(6)]
    rows = {"simulated": [(call.mic, call.ref) for call in calls]}
    if folder:
        rows["real devices"] = list(far_end_clips(folder))
    missed = " | ".join(f"Missed at {level} dB" for level in LEVELS_DB)
    print(f"| Echo | False alarms | Clips with none | {missed} | Median wait at 0 dB |")
    print("|---" * (len(LEVELS_DB) + 4) + "|")
    for name, clips in rows.items():
        false = np.array([flags(*clip).mean() for clip in clips])
        runs = np.array([[interrupted(*clip, level) for clip in clips] for level in LEVELS_DB])
        cells = [f"{false.mean():.1%}", f"{np.sum(false == 0)} of {len(clips)}"]
        cells += [f"{share:.1%}" for share in runs[:, :, 0].mean(axis=1)]
        print(f"| {name} |", " | ".join(cells), f"| {np.median(runs[0, :, 1]):.0f} ms |")


if __name__ == "__main__":
    main()
