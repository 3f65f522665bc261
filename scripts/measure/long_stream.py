"""An hour of changing scenes through one canceller: ERLE and memory, early and at the end.

python scripts/measure/long_stream.py
"""

import numpy as np
import psutil
import soxr

import rtaec
from rtaec import scene

RATE = 16000
MINUTES = 60


def minutes() -> list[tuple[np.ndarray, np.ndarray]]:
    """Microphone and reference for each minute; the first two and the last two are one scene."""
    home = scene.call(RATE, 60)
    ref, talker = home.ref, scene.voice("near", RATE, 60) / 2
    chime = 0.2 * np.sin(2 * np.pi * 440 / RATE * np.arange(len(ref)), dtype=np.float32)
    slow = scene.call(RATE, 60, delay_ms=120, seed=2).mic
    others = [
        (scene.call(RATE, 60, delay_ms=500, drive=0, seed=1).mic, ref),
        (home.mic + talker, ref),
        (talker, np.zeros_like(ref)),
        (soxr.resample(slow, RATE, RATE * 1.00015)[: len(ref)], ref),
        (scene.convolve(chime, scene.room(RATE)), chime),
        (talker, ref),
        (scene.call(RATE, 60, noise_db=-35, seed=3).mic, ref / 20),
    ]
    ends = [(home.mic, ref)] * 2
    return ends + others * ((MINUTES - 4) // len(others)) + ends


def main() -> None:
    aec, out = rtaec.EchoCanceller(RATE, suppress=False), np.zeros(60 * RATE, np.float32)
    print("| Minute | ERLE, dB | Resident memory, MB |\n|---|---|---|")
    for minute, (mic, ref) in enumerate(minutes(), 1):
        erle = scene.ratio_db(mic, aec.process(mic, ref, out))
        if minute in (2, MINUTES):
            print(f"| {minute} | {erle:.1f} | {psutil.Process().memory_info().rss / 1e6:.1f} |")


if __name__ == "__main__":
    main()
