"""Measure the search for the offset on real recordings.

    python scripts/measure/check_offsets.py FOLDER

FOLDER holds NAME_mic and NAME_ref (or NAME_lpb) files; names with "nearend" have no echo, as in
Microsoft's AEC Challenge.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from clips import load

from rtaec.base.lazy_signal import Signal
from rtaec.files.batch.pairing import find_pairs
from rtaec.offline.align.correlate import RATE
from rtaec.offline.align.offset import Offset
from rtaec.offline.survey import survey

APART_S = 600
TOLERANCE_S = 0.02
GAP_S = 3


def signal(samples: np.ndarray) -> Signal:
    return Signal(RATE, 1, lambda: iter([samples[:, None]]))


def search(mic: np.ndarray, ref: np.ndarray) -> Offset | None:
    return survey(signal(mic), signal(ref)).offset


def agrees(offset: Offset | None, wanted: Offset, shift_s: float) -> bool:
    if offset is None:
        return False
    lags = [match.lag_s for track in wanted.tracks for match in track]
    return min(lags) - TOLERANCE_S < offset.typical_s - shift_s < max(lags) + TOLERANCE_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    found = [pair for pair in find_pairs(folder, folder, None, None) if pair.mic and pair.ref]
    pairs = [(load(folder / str(p.mic), RATE), load(folder / str(p.ref), RATE)) for p in found]
    # Backwards, the references are speech that matches no microphone.
    filler = np.resize(np.concatenate([ref for _, ref in pairs])[::-1], APART_S * RATE)
    trials: Counter[tuple[str, bool]] = Counter()
    for index, (mic, ref) in enumerate(pairs):
        offset = search(mic, ref)
        unrelated = search(mic, pairs[(index + len(pairs) // 2) % len(pairs)][1])
        trials["echo found with another pair's reference", unrelated is not None] += 1
        kind = "none" if "nearend" in str(found[index].mic) else "one"
        trials[f"echo found where there is {kind}", offset is not None] += 1
        if offset is None:
            continue
        trials["a jump found in the pair as it is", bool(offset.gaps)] += 1
        right, wrong = survey(signal(mic), signal(ref)), survey(signal(ref), signal(mic))
        trials["called swapped, in the right order", right.swapped] += 1
        trials["called swapped, in the wrong order", wrong.swapped] += 1
        moved = search(mic, np.concatenate([filler, ref]))
        trials[f"same echo found {APART_S} s apart", agrees(moved, offset, -APART_S)] += 1

        cut = search(np.insert(mic, len(mic) // 2, np.zeros(GAP_S * RATE)), ref)
        gaps = [gap for gap in (cut.gaps if cut else []) if abs(gap.jump_s - GAP_S) < 0.1]
        trials[f"a jump of {GAP_S} s in the middle found", bool(gaps)] += 1
    for name in sorted({name for name, _ in trials}):
        print(f"{name}: {trials[name, True]} of {trials[name, True] + trials[name, False]}")


if __name__ == "__main__":
    main()
