"""Random voices: adults and children who speak, whisper, sing and laugh, and their single words."""

import numpy as np
from corpus import RATE, Corpus
from numpy.random import Generator
from scipy import fft, ndimage, signal
from sounds import FRAME, colour, convolve, excerpt, gain, powers, stretched, unit, wander

WINDOW = 512  # samples, of the vocoder
CHILD_SPEEDS = 1.25, 1.6  # pitch and formants rise together
PITCH_HZ = 85, 520  # of a singer's keynote: from a bass to a child
ONSET_DB = -10  # of a voice's level: a word's vowel has begun
CONSONANT_S = 0.2  # the longest that the word has sounded before that


def speech(rng: Generator, corpus: Corpus, length: int, synthetic_share: float) -> np.ndarray:
    human = corpus.speech if rng.random() < 0.72 else corpus.remarks
    sources = corpus.synthetic if rng.random() < synthetic_share else human
    speed = rng.uniform(*CHILD_SPEEDS) if rng.random() < 0.07 else 0
    x = excerpt(rng, sources, length, speed)
    if rng.random() < 0.3:  # close to a microphone, an "s" is as loud as a vowel
        x += rng.uniform(0.1, 0.7) * np.convolve(x, [-1, 2, -1], "same")
    return unit(convolve(x, colour(rng, rng.uniform(0, 4), rng.uniform(20, 80))))


def _formants(rng: Generator, x: np.ndarray) -> np.ndarray:
    """The magnitudes of `x` without its harmonics, [bin, frame]."""
    power = np.abs(signal.stft(x, nperseg=WINDOW)[2]) ** 2
    return np.sqrt(np.abs(ndimage.gaussian_filter1d(power, rng.uniform(2.5, 8), axis=0)))


def _spoken_with(source: np.ndarray, formants: np.ndarray) -> np.ndarray:
    spectra = signal.stft(source, nperseg=WINDOW)[2]
    return unit(signal.istft(spectra * formants[:, : spectra.shape[1]])[1][: len(source)])


def whisper(rng: Generator, corpus: Corpus, length: int) -> np.ndarray:
    formants, hertz = _formants(rng, speech(rng, corpus, length, 0)), fft.rfftfreq(WINDOW, 1 / RATE)
    thinned = (hertz / (hertz + rng.uniform(300, 2000))) ** rng.uniform(0.7, 2.5)
    return _spoken_with(rng.standard_normal(length, np.float32), formants * thinned[:, None])


def _melody(rng: Generator, length: int) -> np.ndarray:
    """Hertz for each sample: notes that glide into each other, with vibrato and a tremor."""
    frames, longest_s = length // FRAME, rng.choice([0.5, 1.2, 3])
    held = (rng.uniform(0.15, longest_s, frames // 16) * RATE / FRAME).astype(int)
    notes = np.repeat(rng.integers(-3, 10, len(held)), held)[:frames].astype(float)
    semitones = stretched(ndimage.uniform_filter1d(notes, rng.integers(1, 16)), length)
    vibrato = np.sin(2 * np.pi * rng.uniform(4, 7) * np.arange(length) / RATE)
    semitones += rng.choice([0.1, 0.3, 0.8]) * rng.random() * vibrato
    semitones += rng.uniform(0, 0.15) * wander(rng, length, 8)
    return np.exp(rng.uniform(*np.log(PITCH_HZ))) * 2 ** (semitones / 12)


def song(rng: Generator, corpus: Corpus, length: int) -> np.ndarray:
    """A recorded singer, or a speaker's vowels drawn out over a melody."""
    if rng.random() < 0.4:
        x = excerpt(rng, corpus.songs, length, np.exp(rng.uniform(-0.4, 0.4)))
        return unit(convolve(x, colour(rng, 3, 50)))
    formants = _formants(rng, speech(rng, corpus, length, 0))
    loudness = np.linalg.norm(formants, axis=0) + 1e-9
    vowel = loudness > np.quantile(loudness, rng.uniform(0.4, 0.8))
    stay = np.where(vowel, rng.choice([3, 8, 25]), rng.random() < 0.5)
    formants = np.repeat(formants * loudness ** -rng.uniform(0, 0.7), stay, axis=1)
    hertz = _melody(rng, length)
    phase = np.pi * (np.cumsum(hertz / RATE, dtype=float) % 1) + 1e-9
    harmonics = np.floor(0.48 * RATE / hertz)
    pulses = (np.sin((2 * harmonics + 1) * phase) / np.sin(phase) - 1) / np.sqrt(2 * harmonics)
    source = pulses + gain(rng.uniform(-50, -15)) * rng.standard_normal(length)
    formants = np.pad(formants, ((0, 0), (0, 2 * length // WINDOW + 2)), "wrap")
    formants = ndimage.uniform_filter1d(formants[:, : 2 * length // WINDOW + 2], 5, axis=1)
    return unit(convolve(_spoken_with(source.astype(np.float32), formants), colour(rng, 3, 50)))


def any_voice(rng: Generator, corpus: Corpus, length: int, sung_share: float) -> np.ndarray:
    if rng.random() < sung_share:
        return song(rng, corpus, length)
    kind = rng.random()
    if kind < 0.09:
        return whisper(rng, corpus, length)
    if kind < 0.12:
        return excerpt(rng, corpus.cries, length)
    return speech(rng, corpus, length, 0.08)


def words(rng: Generator, voice: np.ndarray, starts_s: np.ndarray) -> np.ndarray:
    """Syllables and words of `voice`, each from an onset and at a level of its own."""
    loud, out = powers(voice) > gain(ONSET_DB) ** 2, np.zeros_like(voice)
    onsets = FRAME * np.flatnonzero(loud[3:] & ~loud[:-3] & ~loud[2:-1])
    for start in (starts_s * RATE).astype(int):
        vowel = rng.choice(onsets) if len(onsets) else 0
        first = max(vowel - int(rng.uniform(0, CONSONANT_S) * RATE) * (rng.random() < 0.6), 0)
        word = voice[first : vowel + int(rng.uniform(0.15, 0.9) * RATE)][: max(len(out) - start, 0)]
        if len(word) > RATE // 10:
            fade = signal.windows.tukey(len(word), rng.uniform(0.01, 0.06) * RATE / len(word))
            out[start : start + len(word)] = gain(rng.uniform(-4, 3)) * unit(word) * fade
    return out
