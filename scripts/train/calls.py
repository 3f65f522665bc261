"""Simulated calls from a cold start, with what a perfect canceller would make of each."""

from dataclasses import dataclass, replace

import near_end
import numpy as np
import sounds
import voices
from corpus import RATE, Corpus
from devices import coded, delayed, leftover, loudspeaker, microphone, room
from numpy.random import Generator
from scipy import ndimage
from sounds import FRAME, colour, convolve, gain, level, powers, turns, unit, wander

TALK_DB = -22  # of a talker's level, over which a frame counts as talk
TALK_HOLD = 20  # frames that talk lasts beyond that: the gap between two words
ECHO_HOLD = 40  # likewise for an audible echo
LONG_CALL = 16 * RATE  # samples: a shorter one has fewer mishaps
ALIKE_SHARE = 0.12  # of the calls have one voice on both sides: a like pitch must prove no echo


@dataclass(frozen=True)
class Call:
    mic: np.ndarray
    ref: np.ndarray
    talker: np.ndarray
    others: np.ndarray  # near-end sounds that are not speech
    noise: np.ndarray  # as far as it is steady
    talker_level: float  # that a talker has, or would have
    talking: np.ndarray  # for each frame
    echoing: np.ndarray


def _reference(rng: Generator, corpus: Corpus, length: int, music: bool) -> np.ndarray:
    kind, start_s = (
        rng.random(),
        rng.choice([0, rng.uniform(0, 1), rng.uniform(0, length / RATE / 4)]),
    )
    x = voices.speech(rng, corpus, length, 0.2)
    if music:
        x = voices.song(rng, corpus, length) if kind < 0.3 else x * (kind > 0.7)
        x = unit(x + gain(rng.uniform(-15, 5)) * sounds.tune(rng, corpus, length))
    elif kind < 0.05:
        end = min(int(rng.integers(RATE, 6 * RATE)), length)
        x[:end] = sounds.chimes(rng, end)
    elif kind < 0.3:
        x = unit(convolve(x, room(rng, corpus, rng.uniform(0, 15))))
    x *= turns(rng, length, start_s, 60 if music else rng.choice([3, 8, 30]), rng.choice([1, 4]))
    if rng.random() < 0.4:
        x += gain(rng.uniform(-55, -8)) * sounds.background(rng, corpus, length)
    return x / np.abs(x).max()


def _delay(rng: Generator, length: int) -> np.ndarray:
    """In samples, with drift, jumps, slips and wandering."""
    first = rng.choice(
        [rng.uniform(0.001, 0.06), rng.uniform(0.03, 0.25), rng.uniform(0, 0.95)],
        p=[0.35, 0.45, 0.2] if length >= LONG_CALL else [0.25, 0.35, 0.4],
    )
    delay = np.full(length, float(round(first * RATE)))
    if rng.random() < 0.35:
        delay += np.clip(rng.laplace(0, 60e-6), -300e-6, 300e-6) * np.arange(length)
    if rng.random() < 0.2 * length / LONG_CALL:
        size = rng.choice([0.002, 0.02, 0.1, 0.6])
        for at in rng.integers(RATE, length, rng.integers(1, 6)):
            moved = np.clip(delay[at] + rng.uniform(-size, size) * RATE, 30, 0.97 * RATE)
            delay[at:] += round(moved - delay[at])
    if rng.random() < 0.1:
        delay += np.exp(rng.uniform(np.log(0.2), np.log(8))) * wander(
            rng, length, rng.uniform(0.2, 1)
        )
    return delay


def _switch(rng: Generator, length: int) -> np.ndarray:
    """True at first, and turned up to four times."""
    times = np.sort(rng.integers(RATE, length, rng.integers(1, 5)))
    return np.searchsorted(times, np.arange(length)) % 2 == 0


def _played(rng: Generator, ref: np.ndarray) -> np.ndarray:
    """What a client makes of the reference: it decodes it, and drops the ends of some answers."""
    x = coded(rng, ref) if rng.random() < 0.12 else ref
    if rng.random() < 0.08:
        sounding = ndimage.maximum_filter1d(powers(ref) > 0, 30)
        lasting = ndimage.minimum_filter1d(
            sounding, early := rng.integers(25, 80), origin=-(early // 2)
        )
        x = x * sounds.stretched(lasting.astype(float), len(ref))
    return x


def _room_echo(
    rng: Generator, corpus: Corpus, ref: np.ndarray, rough: float, hall: bool
) -> np.ndarray:
    played, direct_db, length = (
        loudspeaker(rng, ref, rough),
        rng.uniform(-6, 16 - 10 * hall),
        len(ref),
    )
    echo, change = convolve(played, room(rng, corpus, direct_db, hall)), rng.random()
    if change < 0.45 * rough:  # someone moves, or the device does
        other = convolve(played, room(rng, corpus, rng.uniform(-15, 5)))
        motion = wander(rng, length, rng.uniform(0.3, 4))
        echo += gain(rng.uniform(-30, -3)) * other * motion * turns(rng, length, 0, 12, 3)
    elif change > 0.92:
        at = rng.integers(RATE, length)
        echo[at:] = gain(rng.normal(0, 4)) * convolve(played, room(rng, corpus, direct_db))[at:]
    return echo


def _echo(rng: Generator, prompt: np.ndarray, rough: float) -> np.ndarray:
    """The `prompt` echo as it arrives: late, and not always."""
    length = len(prompt)
    echo = unit(delayed(prompt, _delay(rng, length)))
    if rng.random() < 0.08 * rough:
        echo = leftover(rng, echo)
    event, start = rng.random() * LONG_CALL / length, rng.integers(RATE, length)
    if event < 0.1:  # a headset, until the loudspeaker takes over
        echo[:start] = 0
    elif event < 0.19:  # a loudspeaker that is muted now and then
        echo *= _switch(rng, length)
    elif event < 0.25:
        echo[start:] *= gain(rng.uniform(-22, 22))
        echo = unit(echo)
    return echo


def _held(frames: np.ndarray, hold: int) -> np.ndarray:
    return ndimage.maximum_filter1d(frames, hold, origin=(hold - 1) // 2, mode="constant")


def _sources(
    rng: Generator, corpus: Corpus, length: int, rough: float, line: bool, noisy_share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The reference, the dry voice, and the microphone's echo, talker, others and noise."""
    music, hall, short = rng.random() < 0.18, rng.random() < 0.06, length < LONG_CALL
    ref = _reference(rng, corpus, length, music)
    dry, echo, talker, others = np.zeros((4, length), np.float32)
    noisy = rng.random() < noisy_share  # then there is most to learn where someone talks
    terse = rng.random() < (0.15 if noisy else 0.3)  # single words, which are said more softly
    echo_db = np.clip(rng.normal(5 if terse else 2, 9), -25, 24)  # over the talker
    if rng.random() > (0.35 if short else 0.14):
        played = _played(rng, ref)
        hybrid = line and rng.random() < 0.5  # the line's own echo, with no room
        prompt = (
            convolve(played, colour(rng, 4, 200))
            if hybrid
            else _room_echo(rng, corpus, played, rough, hall)
        )
        echo = gain(echo_db) * _echo(rng, prompt, rough)
    if rng.random() < (0.95 if not echo.any() and short else 0.8 if noisy or not short else 0.45):
        dry = near_end.talk(rng, corpus, ref, music, terse, short)
        talker = near_end.heard_talker(rng, corpus, dry, hall)
    if rng.random() < 0.18:
        others = near_end.other_sounds(rng, corpus, length)
    noise = near_end.room_noise(rng, corpus, length, echo_db, noisy)
    steady = sounds.steady_part(noise)
    return ref, dry, np.stack([echo, talker, others + noise - steady, steady]).astype(np.float32)


def _with_one_voice(rng: Generator, corpus: Corpus) -> Corpus:
    sources = corpus.synthetic if rng.random() < 0.6 else corpus.speech
    one = [sources[rng.integers(len(sources))]]
    return replace(corpus, speech=one, remarks=one, synthetic=one)


def make_call(rng: Generator, corpus: Corpus, length: int, noisy_share: float) -> Call:
    """A call shorter than `LONG_CALL` is about its start: is that an echo or a talker?"""
    rough, line = rng.choice([0.1, 0.8, 1.3], p=[0.2, 0.45, 0.35]), rng.random() < 0.07
    if rng.random() < ALIKE_SHARE:
        corpus = _with_one_voice(rng, corpus)
    ref, dry, before = _sources(rng, corpus, length, rough, line, noisy_share)
    parts, voiced = microphone(rng, before.copy(), rough), powers(dry) > gain(TALK_DB) ** 2
    if rng.random() < (0.6 if line else 0.05):
        parts = coded(rng, parts)
    if line or rng.random() < 0.08:
        band = colour(rng, 1, 250, 3400) if line else colour(rng, 1, 60, rng.uniform(3400, 7500))
        parts = np.stack([convolve(x, band) for x in parts])
    talker_level = level(parts.sum(0)) / level(before.sum(0))
    if rng.random() < 0.08 * length / LONG_CALL:  # muted, to zeros or to a floor
        muted = ~_switch(rng, length)
        parts[:3, muted] = 0
        parts[3, muted] *= rng.choice([0, 0.03, 0.2, 1])
    scale = min(gain(rng.uniform(-42, -16)) / level(parts.sum(0)), 1 / np.abs(parts.sum(0)).max())
    echo, talker, others, noise = parts * np.float32(scale)
    ref = ref * gain(rng.uniform(-25, 0))
    if rng.random() < 0.3:  # a loopback's own hiss, which the loudspeaker never had
        ref += gain(rng.uniform(-95, -65)) * rng.standard_normal(length, np.float32)
    if rng.random() < 0.15:  # and its offset and rumble
        ref += gain(rng.uniform(-65, -40)) * (1 + wander(rng, length, 40))
    floor = ndimage.uniform_filter1d(powers(noise), RATE // FRAME // 4) + 1e-12
    talking = _held(voiced & (powers(talker) > floor), TALK_HOLD)
    echoing = _held(powers(echo) > 2 * floor, ECHO_HOLD)
    mic = echo + talker + others + noise
    return Call(
        mic, ref.astype(np.float32), talker, others, noise, scale * talker_level, talking, echoing
    )
