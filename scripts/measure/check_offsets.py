"""Measure the search for the offset on real recordings.

    python scripts/measure/check_offsets.py FOLDER

FOLDER holds NAME_mic and NAME_ref (or NAME_lpb) files; names with "nearend" have no echo, as in
Microsoft's AEC Challenge.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile

from rtaec.files.offset import Offset, find_offset
from rtaec.files.pairing import find_pairs
from rtaec.files.signals import Signal

APART_S = 30
TOLERANCE_S = 0.02


def load(path: Path, late_s: float = 0) -> Signal:
    """A recording, as if its recorder had been started `late_s` earlier."""
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    samples = np.pad(samples, ((round(late_s * rate), 0), (0, 0)))
    return Signal(rate, samples.shape[1], lambda: iter([samples]))


def agrees(offset: Offset | None, wanted: Offset, shift_s: float) -> bool:
    if offset is None:
        return False
    return wanted.least_s - TOLERANCE_S < offset.typical_s - shift_s < wanted.most_s + TOLERANCE_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    found = find_pairs(folder, folder, None, None)
    pairs = [(folder / pair.mic, folder / pair.ref) for pair in found if pair.mic and pair.ref]
    trials: Counter[tuple[str, bool]] = Counter()
    for index, (mic, ref) in enumerate(pairs):
        offset = find_offset(load(mic), load(ref))
        unrelated = find_offset(load(mic), load(pairs[(index + len(pairs) // 2) % len(pairs)][1]))
        trials["echo found with another pair's reference", unrelated is not None] += 1
        kind = "none" if "nearend" in mic.name else "one"
        trials[f"echo found where there is {kind}", offset is not None] += 1
        if offset is None:
            continue
        swapped = find_offset(load(ref), load(mic))
        trials["called swapped, in the right order", offset.swapped] += 1
        trials["called swapped, in the wrong order", bool(swapped and swapped.swapped)] += 1
        for mic_s, ref_s in ((APART_S, 0), (0, APART_S)):
            moved = find_offset(load(mic, mic_s), load(ref, ref_s))
            trials[f"same echo found {APART_S} s apart", agrees(moved, offset, mic_s - ref_s)] += 1
    for name in sorted({name for name, _ in trials}):
        print(f"{name}: {trials[name, True]} of {trials[name, True] + trials[name, False]}")


if __name__ == "__main__":
    main()
