"""Compare rtaec, AEC3 and SpeexDSP on recordings of real devices.

    python scripts/measure/compare_devices.py FOLDER DATA [--rate 48000]

FOLDER holds `*KIND*_mic.*` with `_ref.*`, for the kinds farend, doubletalk and nearend of
Microsoft's AEC Challenge. The voices in `DATA/speech` interrupt the far-end recordings.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import line_up
import numpy as np
import ratings
from clips import RATE, Voices, beside, far_end_clips
from line_up import Trial

LONG_S = 30  # a longer recording of double talk begins with time to converge, which is not rated
LEAD_IN_S = 15  # of such a recording, the challenge rates half of what follows this


def far_end(mic: np.ndarray, ref: np.ndarray, rate: int) -> Trial:
    def judge(out: np.ndarray) -> dict[str, float]:
        heard, played, left = (x[len(mic) // 2 :] for x in (mic, ref, out))
        return {
            "Far end: ERLE, dB": ratings.erle_db(heard, left),
            "Far end: echo MOS": ratings.mos("farend", heard, played, left, rate)[0],
        }

    return Trial(mic, ref, judge)


def double_talk(mic: np.ndarray, ref: np.ndarray, rate: int) -> Trial:
    start = (len(mic) + LEAD_IN_S * rate) // 2 if len(mic) > LONG_S * rate else 0

    def judge(out: np.ndarray) -> dict[str, float]:
        echo, other = ratings.mos("doubletalk", mic[start:], ref[start:], out[start:], rate)
        return {"Double talk: echo MOS": echo, "Double talk: other MOS": other}

    return Trial(mic, ref, judge)


def barge_in(echo: np.ndarray, ref: np.ndarray, voice: np.ndarray, rate: int) -> Trial:
    start = len(echo) - len(voice)
    mic, talker = beside(echo, voice, start, level_db=0)

    def judge(out: np.ndarray) -> dict[str, float]:
        both = talker[start:], out[start:], rate
        return {"Barge-in: PESQ": ratings.pesq(*both), "Barge-in: STOI": ratings.stoi(*both)}

    return Trial(mic, ref, judge)


def near_end(mic: np.ndarray, ref: np.ndarray, rate: int) -> Trial:
    def judge(out: np.ndarray) -> dict[str, float]:
        return {"Near end: other MOS": ratings.mos("nearend", mic, ref, out, rate)[1]}

    return Trial(mic, ref, judge)


def trials(folder: Path, voices: Voices, rate: int) -> Iterator[Trial]:
    far, both, near = (list(far_end_clips(folder, kind, rate)) for kind in ratings.SCENARIOS)
    yield from (far_end(*clip, rate) for clip in far)
    yield from (double_talk(*clip, rate) for clip in both)
    for index, (mic, ref) in enumerate(far):
        yield barge_in(mic, ref, voices.speech(index, len(mic) // 2), rate)
    yield from (near_end(*clip, rate) for clip in near)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rate", type=int, default=RATE, choices=(RATE, 48000))
    line_up.add_flags(parser, "rtaec-nlms-filter")
    arguments = parser.parse_args()
    rate, builds = arguments.rate, line_up.chosen(arguments, arguments.rate)
    every = trials(arguments.folder, Voices(arguments.data, rate), rate)
    try:
        print(line_up.as_table(line_up.mean_figures(every, builds, rate)))
    except ImportError as error:
        sys.exit(f"error: {error}; install the extra: pip install '.[ratings]'")


if __name__ == "__main__":
    main()
