"""Recordings of echo alone, for the scripts that measure quality."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr

RATE = 16000


def far_end_clips(folder: Path, kind: str = "farend") -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each `*KIND*_mic.*` with its `_ref`, at RATE and of one length."""
    return (clip for _, clip in named_far_end_clips(folder, kind))


def named_far_end_clips(
    folder: Path, kind: str = "farend"
) -> Iterator[tuple[str, tuple[np.ndarray, np.ndarray]]]:
    paths = sorted(folder.glob(f"*{kind}*_mic.*"))
    if not paths:
        raise SystemExit(f"{folder} has no file named *{kind}*_mic.*")
    for path in paths:
        mic, ref = _load(path), _load(path.with_name(path.name.replace("_mic.", "_ref.")))
        frames = min(len(mic), len(ref)) // RATE * RATE
        yield path.name.partition("_farend")[0], (mic[:frames], ref[:frames])


def _load(path: Path) -> np.ndarray:
    sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(sound[:, 0], rate, RATE)
