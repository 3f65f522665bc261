"""Recordings and voices, for the scripts that measure quality."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr

from rtaec.scene import ratio_db

RATE = 16000
FAINTEST_RMS = 0.01  # a talker is set against at least this, or one beside no echo would whisper

Clip = tuple[np.ndarray, np.ndarray]


def files_in(folder: Path, pattern: str = "*") -> list[Path]:
    if not (paths := sorted(folder.glob(pattern))):
        raise SystemExit(f"{folder} has no file named {pattern}")
    return paths


def load(path: Path, rate: int = RATE) -> np.ndarray:
    sound, its_rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(sound[:, 0], its_rate, rate)


def far_end_clips(folder: Path, kind: str = "farend", rate: int = RATE) -> Iterator[Clip]:
    """Each `*KIND*_mic.*` with its `_ref`, of one length. Those made below `rate` are left out."""
    return (clip for _, clip in named_far_end_clips(folder, kind, rate))


def named_far_end_clips(
    folder: Path, kind: str = "farend", rate: int = RATE
) -> Iterator[tuple[str, Clip]]:
    for path in files_in(folder, f"*{kind}*_mic.*"):
        if rate == RATE or soundfile.info(path).samplerate >= rate:
            both = path, path.with_name(path.name.replace("_mic.", "_ref."))
            mic, ref = (np.clip(load(one, rate), -1, 1) for one in both)
            frames = min(len(mic), len(ref)) // rate * rate
            yield path.name.partition("_farend")[0], (mic[:frames], ref[:frames])


class Voices:
    """The files in `data`/speech, but for those named `music*`."""

    def __init__(self, data: Path, rate: int) -> None:
        paths = set(files_in(data / "speech")) - set(data.glob("speech/music*"))
        self._paths, self._rate = sorted(paths), rate

    def speech(self, number: int, frames: int) -> np.ndarray:
        """One file, repeated if it is too short."""
        return np.resize(load(self._paths[number % len(self._paths)], self._rate), frames)


def beside(echo: np.ndarray, voice: np.ndarray, start: int, level_db: float) -> Clip:
    """A microphone that also hears `voice` from `start`, and that talker alone; neither clips."""
    level = ratio_db(echo if echo.std() > FAINTEST_RMS else np.array([FAINTEST_RMS]), voice)
    talker = np.zeros_like(echo)
    talker[start : start + len(voice)] = voice[: len(echo) - start] * 10 ** (
        (level + level_db) / 20
    )
    headroom = max(np.abs(echo + talker).max(), 1)
    return (echo + talker) / headroom, talker / headroom
