"""Measure how the queue behind playback() keeps in step on real recordings.

    python scripts/measure/playback_recovery.py FOLDER

FOLDER holds NAME_mic and NAME_ref files; names with "nearend" have no echo, as in Microsoft's AEC
Challenge, and are left out. The queue is in step if the echo's strongest path, found in the whole
clip, comes 0 to 1000 ms after the reference that the queue gives out.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from clips import RATE, far_end_clips

from rtaec.engine.options import DEFAULT_MAX_DELAY_MS
from rtaec.engine.playback import PlaybackQueue

BLOCK = RATE // 50
LONGEST_DELAY = RATE * DEFAULT_MAX_DELAY_MS // 1000
LOSSES_AT_S = (2, 3, 4, 5, 6)  # the shortest clips last 10 s
LOST_S, ALLOWED_S = 1, 2


def echo_delay(mic: np.ndarray, ref: np.ndarray) -> int:
    size = 1 << (2 * len(mic)).bit_length()
    cross = np.fft.rfft(mic, size) * np.fft.rfft(ref, size).conj()
    lags = np.arange(-LONGEST_DELAY, 2 * LONGEST_DELAY)
    return int(lags[np.argmax(abs(np.fft.irfft(cross / (abs(cross) + 1e-12))[lags]))])


def lead(mic: np.ndarray, ref: np.ndarray, burst: bool, lost: range = range(0)) -> list[int]:
    """After each block of `mic`, by how many frames the queue has run ahead of it."""
    queue, out = PlaybackQueue(RATE, 1, DEFAULT_MAX_DELAY_MS), np.empty((BLOCK, 1), np.float32)
    leads, mic, ref = [], mic[:, None].copy(), ref[:, None].copy()
    queue.push(ref if burst else ref[:0])
    for start in range(0, len(mic), BLOCK):
        if not burst:
            queue.push(ref[start : start + BLOCK])
        if start not in lost:
            queue.pull(mic[start : start + BLOCK], out)
        leads.append(queue._queue.read - start - BLOCK)
    return leads


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    pairs = [*far_end_clips(folder), *far_end_clips(folder, "doubletalk")]
    counts: Counter[str] = Counter()
    for index, (mic, ref) in enumerate(pairs):
        delay = echo_delay(mic, ref)
        for at_s in LOSSES_AT_S:
            lost = range(at_s * RATE, (at_s + LOST_S) * RATE)
            heard = mic[: lost.stop + ALLOWED_S * RATE]
            for burst, given in enumerate(("as played", "at once")):
                in_step = 0 <= delay + lead(heard, ref, bool(burst), lost)[-1] <= LONGEST_DELAY
                counts[f"back in step, given {given}, loss at {at_s} s"] += in_step
        counts["moved though in step"] += 0 <= delay <= LONGEST_DELAY and any(lead(mic, ref, True))
        unrelated = pairs[(index + len(pairs) // 2) % len(pairs)][1]
        counts["moved with another clip's reference"] += any(lead(mic, unrelated, True))
    for name, count in sorted(counts.items()):
        print(f"{name}: {count} of {len(pairs)}")


if __name__ == "__main__":
    main()
