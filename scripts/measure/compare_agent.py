"""Compare rtaec, AEC3 and SpeexDSP by what a voice agent gets: false turns and word errors.

    python scripts/measure/compare_agent.py FOLDER [--sentences transcripts.tsv]

FOLDER has recordings of the agent alone, as `*farend*_mic.*` with `_ref.*`. The sentences, a table
with the columns `file` and `transcript`, are added to them as a user who interrupts.
"""

import argparse
import csv
import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import compare
import line_up
import listeners
import numpy as np
import soundfile
from clips import RATE, far_end_clips
from compare import Build
from line_up import Trial

from rtaec.base.messages import describe
from rtaec.scene import ratio_db

LEVELS_DB = (0, 0, -10, -10)  # of the sentences added to each recording, against that recording
MARGIN_S = 0.25  # that the recogniser hears on each side of a sentence

Sentence = tuple[np.ndarray, str]


def read_sentences(path: Path) -> list[Sentence]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    if not rows or not all(row.get("file") and row.get("transcript") for row in rows):
        raise ValueError(f"{path} needs rows with a `file` and a `transcript`, parted by tabs")
    return [(compare.load(str(path.parent / row["file"]), RATE), row["transcript"]) for row in rows]


def interruptions(
    mic: np.ndarray, sentences: list[Sentence], first: int
) -> Iterator[tuple[int, np.ndarray, int, str]]:
    """Each level, the microphone with a sentence at its end, where that starts, and its text."""
    for index, level_db in enumerate(LEVELS_DB, first):
        voice, text = sentences[index % len(sentences)]
        voice = np.pad(voice * 10 ** ((level_db + ratio_db(mic, voice)) / 20), int(MARGIN_S * RATE))
        if (start := len(mic) - len(voice)) >= 0:
            both = mic + np.pad(voice, (start, 0))
            yield level_db, both / max(np.abs(both).max(), 1), start, text


def trials(folder: Path, sentences: list[Sentence], model: str) -> Iterator[Trial]:
    clips = list(far_end_clips(folder))
    for mic, ref in clips:
        yield Trial(mic, ref, lambda out: {"false turns": 100 * listeners.starts_a_turn(out)})
    if not sentences:
        return
    transcribe = listeners.recogniser(model)

    def errors(row: str, start: int, text: str, out: np.ndarray) -> dict[str, float]:
        return {row: 100 * listeners.word_errors(text, transcribe(out[start:]))}

    for count, (mic, ref) in enumerate(clips):
        for level_db, both, start, text in interruptions(mic, sentences, count * len(LEVELS_DB)):
            yield Trial(both, ref, partial(errors, f"word errors at {level_db} dB", start, text))


def measure(
    folder: Path, sentences: list[Sentence], model: str, builds: dict[str, Build] | None = None
) -> line_up.Figures:
    """Percentages, for those cancellers or else for all that are installed."""
    builds = builds or compare.installed(RATE, line_up.cancellers())
    shares = line_up.mean_figures(trials(folder, sentences, model), builds, RATE)
    if sentences and len(shares) == 1:
        raise ValueError("every sentence is longer than the recording that it was to go into")
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sentences", type=Path, help="without them, only false turns are counted")
    parser.add_argument("--recogniser", default=listeners.RECOGNISER, help="a hub name or a folder")
    line_up.add_flags(parser, "speex-filter", "rtaec-nlms-filter", "rtaec-nlms")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    try:
        sentences = read_sentences(arguments.sentences) if arguments.sentences else []
        builds = line_up.chosen(arguments, RATE)
        results = measure(arguments.folder, sentences, arguments.recogniser, builds)
    except ImportError as error:
        sys.exit(f"error: {error}; install the extras: pip install '.[peers,recogniser]'")
    except (OSError, ValueError, soundfile.LibsndfileError) as error:
        sys.exit(f"error: {describe(error)}")
    print(json.dumps(results) if arguments.json else line_up.as_table(results))


if __name__ == "__main__":
    main()
