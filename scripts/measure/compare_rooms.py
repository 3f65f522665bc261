"""Compare rtaec, AEC3 and SpeexDSP in simulated calls, each with one difficulty.

    python scripts/measure/compare_rooms.py DATA [--rooms 8]

DATA has room responses in `rirs`, and voices and `music*` files in `speech`.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import compressors
import line_up
import numpy as np
import ratings
import soxr
from clips import RATE, Voices, files_in, load
from line_up import Trial
from overloads import OVERLOADS

from rtaec import scene

FRAMES = 16 * RATE
HALF = FRAMES // 2  # where a change happens, or a talker sets in
SECOND_HALF, AFTER_A_CHANGE = slice(HALF, None), slice(HALF + RATE, HALF + 4 * RATE)
ECHO_DB, NOISE_DB = -26, -86  # RMS, against full scale
DELAY_MS = 40
LEAD_FRAMES = 32  # of a response are kept before its peak


class Call:
    """A far voice, a near one and two rooms, all chosen by `number`."""

    def __init__(self, data: Path, number: int) -> None:
        self.number, voices = number, Voices(data, RATE)
        self.far, self.near = (voices.speech(2 * number + k, FRAMES) for k in (0, 7))
        tunes, rooms = files_in(data / "speech", "music*"), files_in(data / "rirs")
        self.music = np.resize(load(tunes[number % len(tunes)]), (number + 2) * HALF)[-FRAMES:]
        self.far, self.music = (0.9 * x / np.abs(x).max() for x in (self.far, self.music))
        self.rooms = [load(rooms[(3 * number + k) % len(rooms)]) for k in (0, 1)]

    def echo(self, played: np.ndarray, delay_ms: int = DELAY_MS, room: int = 0) -> np.ndarray:
        response = self.rooms[room]
        response = response[max(int(np.abs(response).argmax()) - LEAD_FRAMES, 0) :]
        echo = scene.convolve(played, np.pad(response, (delay_ms * RATE // 1000, 0)))
        return echo * np.float32(10 ** (ECHO_DB / 20) / echo.std())

    def heard(self, sound: np.ndarray) -> np.ndarray:
        return np.clip(sound + scene.noise(FRAMES, NOISE_DB, self.number), -1, 1, dtype=np.float32)

    def alone(
        self, row: str, echo: np.ndarray, span: slice = SECOND_HALF, ref: np.ndarray | None = None
    ) -> Trial:
        mic, ref = self.heard(echo), self.far if ref is None else ref
        return Trial(mic, ref, lambda out: {row: ratings.erle_db(mic[span], out[span])})

    def changed(self, row: str, after: np.ndarray) -> Trial:
        return self.alone(row, np.r_[self.echo(self.far)[:HALF], after[HALF:]], AFTER_A_CHANGE)

    def interrupted(self, row: str, level_db: float) -> Trial:
        """`row` ends in the name of its rating."""
        rating = ratings.pesq if row.endswith("PESQ") else ratings.stoi
        talker = self.near[:HALF] * 10 ** ((ECHO_DB + level_db) / 20) / self.near[:HALF].std()
        mic = self.heard(self.echo(self.far) + np.pad(talker, (HALF, 0)))
        return Trial(mic, self.far, lambda out: {row: rating(talker, out[HALF:], RATE)})


def trials(call: Call) -> Iterator[Trial]:
    far, echo, knee = call.far, call.echo, 2 * 10 ** (ECHO_DB / 20)
    saturated = echo(scene.loudspeaker(far, drive=4))
    yield call.alone("Steady", echo(far))
    yield call.alone("First 3 s", echo(far), slice(3 * RATE))
    yield call.alone("Saturating loudspeaker", saturated)
    yield call.alone("Clipping loudspeaker", echo(np.clip(far, -0.2, 0.2)))
    yield call.alone("Limiting loudspeaker", echo(compressors.peak(far)))
    yield call.alone("Overloaded microphone", knee * OVERLOADS["soft"](echo(far) / knee, RATE))
    yield call.alone("Reference 30 dB too quiet", saturated, ref=far * 10 ** (-30 / 20))
    yield call.alone("Music", echo(call.music), ref=call.music)
    yield call.alone("900 ms of delay", echo(far, 900))
    yield call.changed("The delay jumps by 120 ms", echo(far, DELAY_MS + 120))
    yield call.changed("The room changes", echo(far, room=1))
    drifting = soxr.resample(echo(far), RATE, RATE * (1 + 100e-6), "VHQ")[:FRAMES]
    yield call.alone("100 ppm of drift", drifting)
    yield call.interrupted("A talker as loud as the echo: PESQ", 0)
    yield call.interrupted("A talker 15 dB under it: STOI", -15)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rooms", type=int, default=8, help="each with voices of its own")
    line_up.add_flags(parser, "untouched", "rtaec-denoise", "rtaec-nlms-filter")
    arguments = parser.parse_args()
    every = (x for number in range(arguments.rooms) for x in trials(Call(arguments.data, number)))
    try:
        print(line_up.as_table(line_up.mean_figures(every, line_up.chosen(arguments, RATE), RATE)))
    except ImportError as error:
        sys.exit(f"error: {error}; install the extra: pip install '.[ratings]'")


if __name__ == "__main__":
    main()
