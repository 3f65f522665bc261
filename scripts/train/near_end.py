"""What a simulated microphone hears beside the echo: a talker, other sounds and noise."""

import numpy as np
import sounds
import voices
from corpus import RATE, Corpus
from devices import room
from numpy.random import Generator
from sounds import FRAME, colour, convolve, gain, level, powers, turns, unit, wander


def talk(
    rng: Generator, corpus: Corpus, ref: np.ndarray, music: bool, terse: bool, short: bool
) -> np.ndarray:
    """Turns or single words. People often begin when the other side just has."""
    seconds, voice = (
        len(ref) / RATE,
        voices.any_voice(rng, corpus, len(ref), 0.4 if music else 0.04),
    )
    greeting_s = np.argmax(powers(ref) > 0.1 * level(ref) ** 2) * FRAME / RATE
    starts_s = [0, greeting_s + rng.uniform(-0.2, 1), rng.uniform(0, 0.7 * seconds)]
    chances = [0.25, 0.55, 0.2] if short else [0.15, 0.2, 0.65]
    start_s = max(rng.choice(starts_s, p=chances), 0)
    if terse:
        return voices.words(rng, voice, start_s + np.r_[0, np.cumsum(rng.uniform(1, 3, 20))])
    on = turns(rng, len(ref), start_s, rng.choice([1.5, 5, 12]), rng.choice([1.5, 5]))
    return voice * on * 10 ** (0.12 * wander(rng, len(ref), 0.4))


def heard_talker(rng: Generator, corpus: Corpus, dry: np.ndarray, hall: bool) -> np.ndarray:
    talker = dry
    if rng.random() < 0.6:
        talker = convolve(talker, room(rng, corpus, rng.uniform(-2, 18), hall))
    if rng.random() < 0.3:
        talker = convolve(talker, colour(rng, 3, rng.uniform(60, 300)))
    return talker * (level(dry) / level(talker))


def other_sounds(rng: Generator, corpus: Corpus, length: int) -> np.ndarray:
    kind = rng.random()
    if kind < 0.2:
        x = sounds.tune(rng, corpus, length)
    elif kind < 0.3:
        x = sounds.chimes(rng, length)
    else:
        x = sounds.clicks(rng, length) if kind < 0.4 else sounds.excerpt(rng, corpus.events, length)
        x = unit(convolve(x, room(rng, corpus, rng.uniform(-3, 15))))
    return (
        x * gain(rng.uniform(-15, 3)) * turns(rng, length, rng.uniform(0, length / RATE / 2), 6, 6)
    )


def _from_afar(rng: Generator, corpus: Corpus, noise: np.ndarray) -> np.ndarray:
    """A room gives a noise peaks, which must not pass for a voice's harmonics."""
    return convolve(noise, room(rng, corpus, rng.uniform(-8, 10))) if rng.random() < 0.6 else noise


def room_noise(
    rng: Generator, corpus: Corpus, length: int, echo_db: float, noisy: bool
) -> np.ndarray:
    """Levels are over the talker's."""
    noise_db = min(rng.uniform(-58, -10) + max(echo_db, 0) / 2, -5)
    noise = _from_afar(rng, corpus, sounds.background(rng, corpus, length))
    if noisy and rng.random() < 0.35:
        noise = unit(noise * sounds.swelling(rng, length))
    noise *= gain(rng.uniform(-18, 2) if noisy else noise_db)
    if rng.random() < 0.14:
        noise += gain(rng.uniform(-20, 3)) * _from_afar(
            rng, corpus, sounds.fan(rng, corpus, length)
        )
    return noise
