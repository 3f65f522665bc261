"""Measure the moments in which rtaec is at its weakest, with the echoes of real devices.

    python scripts/measure/weak_spots.py FOLDER DATA

FOLDER holds `*farend*_mic.*` with `_ref.*`, and `DATA/speech` the voices that are added to them.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import ratings
from clips import RATE, Voices, beside, far_end_clips

import rtaec
from rtaec import scene
from rtaec.bench.report import table

BLOCK = RATE // 100
QUIET_DB = -70  # a microphone's noise where there is no recording
SOUNDING_DB = -20  # a block this close to a signal's loudest is speech
WORD_S, ONSET_S = 0.6, 0.1

Figures = Iterator[tuple[str, float]]


def frames(seconds: float) -> int:
    return round(seconds * RATE)


def onset(signal: np.ndarray) -> int:
    power = np.square(signal[: len(signal) // BLOCK * BLOCK]).reshape(-1, BLOCK).mean(1)
    return BLOCK * int(np.argmax(power > power.max() * 10 ** (SOUNDING_DB / 10)))


def cancel(mic: np.ndarray, ref: np.ndarray, aec: rtaec.EchoCanceller | None = None) -> np.ndarray:
    """As a stream, but lined up with `mic`."""
    aec = aec or rtaec.EchoCanceller(RATE)
    return aec.process(*(np.pad(x, (0, aec.latency)) for x in (mic, ref)))[aec.latency :]


def lost_db(talker: np.ndarray, out: np.ndarray) -> float:
    """By how much of the talker's own waveform is left, so that no echo can make up for it."""
    return scene.ratio_db(talker, talker * max(np.dot(out, talker) / np.dot(talker, talker), 0))


def at_the_start(echo: np.ndarray, ref: np.ndarray, voice: np.ndarray) -> Figures:
    start, half = onset(ref), len(echo) // 2
    span = slice(start, start + frames(3))
    yield "The first 3 s of echo: dB removed", scene.ratio_db(echo[span], cancel(echo, ref)[span])

    mic, talker = beside(echo, voice[: frames(3)], start, level_db=0)
    earlier, warm = rtaec.EchoCanceller(RATE), rtaec.EchoCanceller(RATE)
    earlier.process(*(x[max(half, span.stop) :] for x in (echo, ref)))
    with tempfile.TemporaryDirectory() as folder:
        earlier.save(profile := Path(folder, "profile.npz"))
        warm.load(profile)
    for row, aec in (("A talker over them", None), ("The same with a profile", warm)):
        yield f"{row}: STOI", ratings.stoi(talker[span], cancel(mic, ref, aec)[span], RATE)

    word = np.zeros_like(ref)
    word[start + frames(0.3) :][: frames(WORD_S)] = voice[: frames(WORD_S)]
    out = cancel(word + scene.noise(len(ref), QUIET_DB), ref)
    yield "A word 0.3 s into a greeting that has no echo: dB lost", lost_db(word, out)


def after_a_headset(echo: np.ndarray, ref: np.ndarray, voice: np.ndarray) -> Figures:
    half, before = len(echo) // 2, frames(20)
    start = half + onset(echo[half : -frames(2)])
    mic = np.r_[scene.noise(before, QUIET_DB), echo[start:]]
    played = np.r_[ref[:start].take(np.arange(-before, 0), mode="wrap"), ref[start:]]
    span = slice(before, before + frames(2))
    removed = scene.ratio_db(mic[span], cancel(mic, played)[span])
    yield "The first 2 s of an echo that comes after 20 s of none: dB removed", removed


def in_a_call(echo: np.ndarray, ref: np.ndarray, voice: np.ndarray) -> Figures:
    half = len(echo) // 2
    start = half + onset(echo[half : -frames(WORD_S)])
    mic, word = beside(echo, voice[: frames(WORD_S)], start, level_db=-10)
    yield "A single word 10 dB under the echo: dB lost", lost_db(word, cancel(mic, ref))
    mic, talker = beside(echo, voice[: frames(WORD_S)], start, level_db=0)
    span = slice(start, start + frames(ONSET_S))
    lost = lost_db(talker[span], cancel(mic, ref)[span])
    yield "The first 0.1 s of a talker as loud as the echo: dB lost", lost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("data", type=Path)
    arguments, found = parser.parse_args(), defaultdict(list)
    voices = Voices(arguments.data, RATE)
    try:
        for index, (echo, ref) in enumerate(far_end_clips(arguments.folder)):
            voice = voices.speech(index, len(echo))
            for moments in (at_the_start, after_a_headset, in_a_call):
                for row, figure in moments(echo, ref, voice[onset(voice) :]):
                    found[row].append(figure)
    except ImportError as error:
        sys.exit(f"error: {error}; install the extra: pip install '.[ratings]'")
    rows = []
    for row, figures in found.items():
        ranked, decimals = sorted(figures, reverse=row.endswith("lost")), 1 + row.endswith("STOI")
        cells = np.median(ranked), ranked[len(ranked) // 4], ranked[0]
        rows.append([row, *(f"{cell:.{decimals}f}" for cell in cells)])
    print(table(["", "Median", "Worse quartile", "Worst"], rows))


if __name__ == "__main__":
    main()
