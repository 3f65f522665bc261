"""Simulated calls from a cold start, with what a perfect canceller would make of each."""

from dataclasses import dataclass

import numpy as np
import sounds
from corpus import RATE, Corpus
from devices import delayed, leftover, loudspeaker, microphone, room
from numpy.random import Generator
from scipy import ndimage
from sounds import FRAME, colour, convolve, gain, level, powers, turns, unit, wander

SECONDS = 16
LENGTH = SECONDS * RATE
BACKGROUND_DB = -11  # at which the noise is kept: low enough to hide no echo in, and still alive
DENOISED_DB = -50  # the same with `denoise`: further down, the loss would reward nothing heard
TALK_DB = -22  # of a talker's level, over which a frame counts as talk
TALK_HOLD = 20  # frames that talk lasts beyond that: the gap between two words
ECHO_HOLD = 40  # likewise for an audible echo


@dataclass(frozen=True)
class Call:
    mic: np.ndarray
    ref: np.ndarray
    talker: np.ndarray
    others: np.ndarray  # near-end sounds that are not speech
    noise: np.ndarray
    talker_level: float  # that a talker has, or would have
    talking: np.ndarray  # for each frame
    echoing: np.ndarray

    def wanted(self, denoise: bool) -> np.ndarray:
        if denoise:
            return self.talker + gain(DENOISED_DB) * (self.others + self.noise)
        return self.talker + self.others + gain(BACKGROUND_DB) * self.noise


def _reference(rng: Generator, corpus: Corpus) -> np.ndarray:
    kind, start_s = rng.random(), rng.choice([0, rng.uniform(0, 1), rng.uniform(0, 4)])
    x = sounds.voice(rng, corpus, LENGTH, 0.2)
    if kind < 0.08:
        x = sounds.excerpt(rng, corpus.music, LENGTH)
    elif kind < 0.13:
        x += gain(rng.uniform(-20, 0)) * sounds.excerpt(rng, corpus.music, LENGTH)
    elif kind < 0.18:
        end = int(rng.integers(RATE, 6 * RATE))
        x[:end] = sounds.chimes(rng, end)
    elif kind < 0.4:
        x = unit(convolve(x, room(rng, corpus, rng.uniform(0, 15))))
    x *= turns(rng, LENGTH, start_s, rng.choice([3, 8, 30]), rng.choice([1, 4]))
    if rng.random() < 0.45:
        x += gain(rng.uniform(-55, -8)) * sounds.background(rng, corpus, LENGTH)
    return x / np.abs(x).max()


def _delay(rng: Generator) -> np.ndarray:
    """In samples, with drift, jumps, slips and wandering."""
    first = rng.choice(
        [rng.uniform(0.001, 0.06), rng.uniform(0.03, 0.25), rng.uniform(0, 0.95)],
        p=[0.35, 0.45, 0.2],
    )
    delay = np.full(LENGTH, float(round(first * RATE)))
    if rng.random() < 0.35:
        delay += np.clip(rng.laplace(0, 60e-6), -300e-6, 300e-6) * np.arange(LENGTH)
    if rng.random() < 0.2:
        size = rng.choice([0.002, 0.02, 0.1, 0.6])
        for at in rng.integers(RATE, LENGTH, rng.integers(1, 6)):
            moved = np.clip(delay[at] + rng.uniform(-size, size) * RATE, 30, 0.97 * RATE)
            delay[at:] += round(moved - delay[at])
    if rng.random() < 0.1:
        delay += np.exp(rng.uniform(np.log(0.2), np.log(8))) * wander(
            rng, LENGTH, rng.uniform(0.2, 1)
        )
    return delay


def _switch(rng: Generator) -> np.ndarray:
    """True at first, and turned up to four times."""
    times = np.sort(rng.integers(RATE, LENGTH, rng.integers(1, 5)))
    return np.searchsorted(times, np.arange(LENGTH)) % 2 == 0


def _echo(rng: Generator, corpus: Corpus, ref: np.ndarray, rough: float) -> np.ndarray:
    played, direct_db = loudspeaker(rng, ref, rough), rng.uniform(-6, 16)
    echo, change = convolve(played, room(rng, corpus, direct_db)), rng.random()
    if change < 0.45 * rough:  # someone moves, or the device does
        other = convolve(played, room(rng, corpus, rng.uniform(-15, 5)))
        motion = wander(rng, LENGTH, rng.uniform(0.3, 4))
        echo += gain(rng.uniform(-30, -3)) * other * motion * turns(rng, LENGTH, 0, 12, 3)
    elif change > 0.92:
        at = rng.integers(RATE, LENGTH)
        echo[at:] = gain(rng.normal(0, 4)) * convolve(played, room(rng, corpus, direct_db))[at:]
    echo = unit(delayed(echo, _delay(rng)))
    if rng.random() < 0.08 * rough:
        echo = leftover(rng, echo)
    event, start = rng.random(), rng.integers(RATE, LENGTH)
    if event < 0.07:  # a headset, until the loudspeaker takes over
        echo[:start] = 0
    elif event < 0.17:  # a loudspeaker that is muted now and then
        echo *= _switch(rng)
    elif event < 0.23:
        echo[start:] *= gain(rng.uniform(-22, 22))
        echo = unit(echo)
    return echo


def _near_end(rng: Generator, corpus: Corpus) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The talker, the frames in which the voice itself sounds, and other sounds."""
    dry, others = np.zeros((2, LENGTH), np.float32)
    if rng.random() < 0.8:
        start_s = rng.choice([0, rng.uniform(0, 4), rng.uniform(3, 11)], p=[0.2, 0.35, 0.45])
        on = turns(rng, LENGTH, start_s, rng.choice([1.2, 5, 12]), rng.choice([1.5, 5]))
        dry = sounds.voice(rng, corpus, LENGTH, 0.07) * on * 10 ** (0.12 * wander(rng, LENGTH, 0.4))
    if rng.random() < 0.18:
        sources = corpus.music if rng.random() < 0.4 else corpus.events
        others = (
            sounds.excerpt(rng, sources, LENGTH)
            if rng.random() < 0.8
            else sounds.clicks(rng, LENGTH)
        )
        others = sounds.chimes(rng, LENGTH) if rng.random() < 0.12 else others
        others *= gain(rng.uniform(-15, 3)) * turns(rng, LENGTH, rng.uniform(0, 8), 6, 6)
    talker = convolve(dry, room(rng, corpus, rng.uniform(-2, 18))) if rng.random() < 0.65 else dry
    if rng.random() < 0.3:
        talker = convolve(talker, colour(rng, 3, rng.uniform(60, 300)))
    return talker * (level(dry) / level(talker)), powers(dry) > gain(TALK_DB) ** 2, others


def _held(frames: np.ndarray, hold: int) -> np.ndarray:
    return ndimage.maximum_filter1d(frames, hold, origin=(hold - 1) // 2, mode="constant")


def make_call(rng: Generator, corpus: Corpus) -> Call:
    rough = rng.choice([0.1, 0.8, 1.3], p=[0.2, 0.45, 0.35])
    ref, (talker, voiced, others) = _reference(rng, corpus), _near_end(rng, corpus)
    echo_db = np.clip(rng.normal(2, 9), -25, 24)  # over the talker
    echo = gain(echo_db) * _echo(rng, corpus, ref, rough) * (rng.random() > 0.1)
    noise_db = min(rng.uniform(-58, -10) + max(echo_db, 0) / 2, -5)
    noise = gain(noise_db) * sounds.background(rng, corpus, LENGTH)
    before = np.stack([echo, talker, others, noise]).astype(np.float32)
    parts = microphone(rng, before, rough)
    if rng.random() < 0.1:
        parts = np.stack(
            [convolve(x, c) for c in [colour(rng, 1, 60, rng.uniform(3400, 7500))] for x in parts]
        )
    talker_level = level(parts.sum(0)) / level(before.sum(0))
    if rng.random() < 0.08:  # muted, to zeros or to a floor
        muted = ~_switch(rng)
        parts[:3, muted] = 0
        parts[3, muted] *= rng.choice([0, 0.03, 0.2, 1])
    scale = min(gain(rng.uniform(-42, -16)) / level(parts.sum(0)), 1 / np.abs(parts.sum(0)).max())
    echo, talker, others, noise = parts * np.float32(scale)
    ref = ref * gain(rng.uniform(-25, 0))
    if rng.random() < 0.3:  # a loopback's own hiss, which the loudspeaker never had
        ref += gain(rng.uniform(-95, -65)) * rng.standard_normal(LENGTH, np.float32)
    if rng.random() < 0.15:  # and its offset and rumble
        ref += gain(rng.uniform(-65, -40)) * (1 + wander(rng, LENGTH, 40))
    floor = ndimage.uniform_filter1d(powers(noise), RATE // FRAME // 4) + 1e-12
    talking = _held(voiced & (powers(talker) > floor), TALK_HOLD)
    echoing = _held(powers(echo) > 2 * floor, ECHO_HOLD)
    mic = echo + talker + others + noise
    return Call(
        mic, ref.astype(np.float32), talker, others, noise, scale * talker_level, talking, echoing
    )
