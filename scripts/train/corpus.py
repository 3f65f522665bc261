"""The sounds that scenes are made of, at 16 kHz: a folder of recordings, and synthetic voices."""

import io
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

RATE = 16000
HELD_OUT_EVERY = 12  # of each kind of recording: these are for choosing, never for training
# Noises that come and go are near-end sounds, to be kept; the rest are background.
EVENTS = ("baby", "dog", "sneeze", "clock", "dishes", "birds", "chainsaw", "fireplace")
SUNG, CRIED = ("sung",), ("laugh", "openclonk")  # voices that do not speak
SYNTHETIC_WORDS = 130  # for each voice: about 45 s
ESPEAK_VOICES = ("en-us+m3", "en-gb+f2", "en-us+f4", "en-gb-scotland+m1", "de+f1", "fr+m7", "es")
FLITE_VOICES = ("slt", "rms", "awb", "kal16")
HELD_OUT_VOICES = ("en-029+m5", "it+f3", "nl+m2")  # of espeak-ng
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
    remarks: list[np.ndarray]  # a few seconds each, in many languages
    songs: list[np.ndarray]
    cries: list[np.ndarray]  # laughter, yells and grunts
    synthetic: list[np.ndarray]
    music: list[np.ndarray]
    backgrounds: list[np.ndarray]
    events: list[np.ndarray]
    rooms: list[np.ndarray]  # each starts 1 ms before its peak


def _read(source: Path | io.BytesIO) -> np.ndarray:
    samples, rate = soundfile.read(source, dtype="float32", always_2d=True)
    return soxr.resample(samples[:, 0], rate, RATE)


def _synthetic(work: Path, held_out: bool) -> list[np.ndarray]:
    rng, voices = np.random.default_rng(int(held_out)), []
    for index, voice in enumerate(
        HELD_OUT_VOICES if held_out else ESPEAK_VOICES + 2 * FLITE_VOICES
    ):
        words = rng.choice(WORDS.split(), SYNTHETIC_WORDS)
        text = " ".join(
            word + rng.choice(["", ",", ".", "?"], p=[0.8, 0.1, 0.07, 0.03]) for word in words
        )
        path = work / f"voice_{index}_{voice}.wav"
        if not path.exists():
            flite = ["flite", "-voice", voice, "-t", text, "-o"]
            command = flite if voice in FLITE_VOICES else ["espeak-ng", "-v", voice, text, "-w"]
            subprocess.run([*command, path.with_suffix(".part")], check=True)
            path.with_suffix(".part").rename(path)
        voices.append(_read(path))
    return voices


def _named(paths: list[Path], words: tuple[str, ...], wanted: bool = True) -> list[Path]:
    return [path for path in paths if any(word in path.name for word in words) == wanted]


def load_corpus(data: Path, work: Path, held_out: bool) -> Corpus:
    """`data` has the folders speech, fullband, music, noise, events and rirs."""

    def paths(folder: str) -> list[Path]:
        return sorted(path for path in (data / folder).rglob("*") if path.is_file())

    def part(kind: list[Path]) -> list[np.ndarray]:
        first = min(5, len(kind) - 1)
        return [_read(p) for i, p in enumerate(kind) if (i % HELD_OUT_EVERY == first) == held_out]

    speech, noises = paths("speech"), paths("noise")
    # A speaker who is in both folders would be held out of only one.
    voices = _named(paths("fullband"), tuple(path.stem for path in speech), False)
    return Corpus(
        part(speech),
        part(_named(voices, SUNG + CRIED, False)),
        part(_named(voices, SUNG)),
        part(_named(voices, CRIED)),
        _synthetic(work, held_out),
        part(paths("music")),
        part(_named(noises, EVENTS, False)),
        part(_named(noises, EVENTS) + _named(paths("events"), CRIED, False)),
        [h[max(np.abs(h).argmax() - RATE // 1000, 0) :] for h in part(paths("rirs"))],
    )
