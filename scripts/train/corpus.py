"""The sounds that scenes are made of, at 16 kHz: a folder of recordings, and synthetic voices."""

import io
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

RATE = 16000
HELD_OUT_EVERY = 12  # of the voices, rooms and tunes: these are for choosing, never for training
# Noises that come and go are near-end sounds, to be kept; the rest are background.
EVENTS = ("baby", "dog", "sneeze", "clock", "dishes", "birds", "chainsaw", "fireplace")
SYNTHETIC_WORDS = 130  # for each voice: about 45 s
ESPEAK_VOICES = ("en-us+m3", "en-gb+f2", "en-us+f4", "en-gb-scotland+m1", "de+f1", "fr+m7", "es")
FLITE_VOICES = ("slt", "rms", "awb", "kal16")
WORDS = """
    a about account after again all already and answer any appointment are ask at back be before
    booking but call can change check could day delivery did do early evening every few find first
    for friday from give good happy have hello help here hold how I if in is it just know last let
    like look message minute moment morning much name need next no now number of okay one open or
    order please question ready really right say see send seven should six so some sorry sure take
    tell thank that the there think this thirty time to today tomorrow twelve understand us very
    wait want was we weather week well what when which will with would yes you your zero
"""


@dataclass(frozen=True)
class Corpus:
    speech: list[np.ndarray]
    synthetic: list[np.ndarray]
    music: list[np.ndarray]
    backgrounds: list[np.ndarray]
    events: list[np.ndarray]
    rooms: list[np.ndarray]  # each starts 1 ms before its peak


def _read(source: Path | io.BytesIO) -> np.ndarray:
    samples, rate = soundfile.read(source, dtype="float32", always_2d=True)
    return soxr.resample(samples[:, 0], rate, RATE)


def _synthetic(work: Path, seed: int) -> list[np.ndarray]:
    rng, voices = np.random.default_rng(seed), []
    for index, voice in enumerate(ESPEAK_VOICES + 2 * FLITE_VOICES):
        words = rng.choice(WORDS.split(), SYNTHETIC_WORDS)
        text = " ".join(
            word + rng.choice(["", ",", ".", "?"], p=[0.8, 0.1, 0.07, 0.03]) for word in words
        )
        path = work / f"voice_{seed}_{index}.wav"
        if not path.exists():
            flite = ["flite", "-voice", voice, "-t", text, "-o"]
            command = flite if voice in FLITE_VOICES else ["espeak-ng", "-v", voice, text, "-w"]
            subprocess.run([*command, path.with_suffix(".part")], check=True)
            path.with_suffix(".part").rename(path)
        voices.append(_read(path))
    return voices


def load_corpus(data: Path, work: Path, held_out: bool) -> Corpus:
    """`data` has the folders speech, music, noise and rirs."""

    def part(name: str) -> list[np.ndarray]:
        paths = sorted((data / name).iterdir())
        return [_read(p) for i, p in enumerate(paths) if (i % HELD_OUT_EVERY == 5) == held_out]

    noises = [(any(e in p.name for e in EVENTS), _read(p)) for p in sorted(data.glob("noise/*"))]
    rooms = [h[max(np.abs(h).argmax() - RATE // 1000, 0) :] for h in part("rirs")]
    backgrounds, events = ([x for event, x in noises if event == kind] for kind in (False, True))
    synthetic = _synthetic(work, int(held_out))
    return Corpus(part("speech"), synthetic, part("music"), backgrounds, events, rooms)
