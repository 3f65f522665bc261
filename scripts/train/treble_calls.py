"""Carries a call to a higher rate, with a treble made of its own upper bands moved up.

Few of the recordings have sound above 8 kHz. Moving a band keeps its envelope, and an echo
that is moved like its reference is still a linear echo of it.
"""

from typing import NamedTuple

import numpy as np
from calls import Call
from corpus import RATE
from numpy.random import Generator
from scipy import fft, signal
from sounds import gain, level, stretched, turns

EDGE_HZ = RATE / 2
TOPS_HZ = 8000, 11000, 12000, 16000, 20000, 24000  # at which voices, codecs and converters end
TOPS_CHANCES = 0.14, 0.06, 0.1, 0.15, 0.2, 0.35
STOPPED_DB = -70  # beyond such a top
CELL = 256  # samples of the treble alone, and so bins: 16 ms by 62 Hz at 48 kHz
LAST_BIT = 1e-5  # the noise of 16 bits


class WideCall(NamedTuple):
    ref: np.ndarray
    echo: np.ndarray
    talker: np.ndarray
    others: np.ndarray
    noise: np.ndarray


def _ripple(rng: Generator, hertz: np.ndarray, least_db: float, most_db: float) -> np.ndarray:
    knots = rng.uniform(1, 6) * rng.standard_normal(rng.integers(2, 12))
    return 10 ** ((rng.uniform(least_db, most_db) + stretched(knots, len(hertz))) / 20)


def _top(rng: Generator, hertz: np.ndarray) -> np.ndarray:
    beyond = (hertz - rng.choice(TOPS_HZ, p=TOPS_CHANCES)) / rng.uniform(50, 1000)
    return np.exp(np.log(gain(STOPPED_DB)) * np.clip(beyond, 0, 1))


def _fall(rng: Generator, hertz: np.ndarray) -> np.ndarray:
    """Of a source's treble, against the band that it is made of."""
    return _ripple(rng, hertz, -12, 5) * (hertz / EDGE_HZ) ** -rng.uniform(0, 4)


def _moved(rng: Generator, hertz: np.ndarray, bins: int) -> np.ndarray:
    """For each bin of the treble, the one that it is taken from."""
    low, high = (int(bins * x) for x in (rng.uniform(0.1, 0.65), rng.uniform(0.8, 0.95)))
    return low + np.arange(len(hertz)) % (high - low)


def _peaks(rng: Generator, hertz: np.ndarray, narrowest_hz: float) -> np.ndarray:
    centres = rng.uniform(hertz[0], hertz[-1], (rng.integers(1, 5), 1))
    widths = np.exp(rng.uniform(np.log(narrowest_hz), np.log(2500), centres.shape))
    return np.asarray(np.sum(1 / (1 + ((hertz - centres) / widths) ** 2), axis=0))


def _whines(rng: Generator, hertz: np.ndarray) -> np.ndarray:
    """The spectrum, of unit energy, of steady noise in a few bands: a coil's, or a converter's."""
    spectrum = _peaks(rng, hertz, 2) * rng.standard_normal((len(hertz), 2)).view(complex)[:, 0]
    return np.asarray(spectrum / np.linalg.norm(spectrum))


def _coded(rng: Generator, spectrum: np.ndarray) -> np.ndarray:
    """A codec spends few bits on treble: it keeps patches' levels roughly, and drops the weak."""
    cells = signal.stft(fft.ifft(spectrum), nperseg=CELL, return_onesided=False)[2]
    tall, wide = rng.choice([2, 4, 8]), rng.integers(1, 4)
    fields = rng.standard_normal((2, CELL // tall, cells.shape[1] // wide + 1), np.float32)
    sizes, holes = fields.repeat(tall, 1).repeat(wide, 2)[..., : cells.shape[1]]
    weakness = -np.log(np.mean(abs(cells) ** 2, axis=1, keepdims=True) + 1e-30)
    kept = holes + (weakness - weakness.mean()) / (weakness.std() + 1) < rng.uniform(0, 3)
    turned = rng.choice([0.1, 0.3, 1.5]) * rng.standard_normal(cells.shape, np.float32)
    cells *= kept * np.exp(rng.uniform(0, 0.5) * sizes + 1j * turned)
    return np.asarray(fft.fft(signal.istft(cells, input_onesided=False)[1][: len(spectrum)]))


def _played(rng: Generator, low: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The treble of the reference and of its echo, whose spectra are `low`."""
    bins = low.shape[1]
    high = low[:, _moved(rng, hertz, bins)] * _fall(rng, hertz)
    if rng.random() < 0.2:  # cymbals, birds or insects, which may outweigh all below
        high *= 1 + gain(rng.uniform(10, 35)) * _peaks(rng, hertz, 200)
    if rng.random() < 0.2:
        sizes = gain(rng.uniform(-40, 3)) * np.linalg.norm(low, axis=1, keepdims=True)
        high += sizes * _whines(rng, hertz)
    high = (high * _top(rng, hertz)).astype(np.complex64)
    for part in np.flatnonzero(rng.random(2) < 0.3):
        high[part] = _coded(rng, high[part])
    high[1] *= _ripple(rng, hertz, -15, 10)
    if rng.random() < 0.4:  # the loudspeaker's distortion, which the reference lacks
        high[1] += low[1, _moved(rng, hertz, bins)] * _fall(rng, hertz) * gain(rng.uniform(-35, -5))
    return np.asarray(high)


def _whistle(rng: Generator, length: int, rate: int) -> np.ndarray:
    on = turns(rng, length, rng.uniform(0.3, 0.7 * length / RATE), 4, 4).repeat(2 * rate // RATE)
    phase = 2 * np.pi * rng.uniform(EDGE_HZ / rate, 0.46) * np.arange(len(on) // 2)
    return np.asarray(on[::2] * np.sin(phase))


def widen(rng: Generator, call: Call, rate: int) -> WideCall:
    echo, length = call.mic - call.talker - call.others - call.noise, len(call.mic)
    low = fft.rfft(np.stack([call.ref, echo, call.talker, call.others, call.noise]), norm="forward")
    bins, samples = low.shape[1], length * rate // RATE
    hertz = fft.rfftfreq(samples, 1 / rate)[bins:]
    high = np.zeros((len(low), len(hertz)), np.complex64)
    high[:2] = _played(rng, low[:2], hertz)
    for part in (2, 3, 4):
        high[part] = low[part, _moved(rng, hertz, bins)] * _fall(rng, hertz)
    if rng.random() < 0.3:
        high[4] += call.talker_level * gain(rng.uniform(-60, -10)) * _whines(rng, hertz)
    high[1:] *= _top(rng, hertz)
    wide = WideCall(*fft.irfft(np.hstack([low, high]), samples, norm="forward"))
    if rng.random() < 0.08:
        wide.others[:] += level(call.mic) * gain(rng.uniform(-30, 0)) * _whistle(rng, length, rate)
    wide.noise[:] += LAST_BIT * rng.integers(2) * rng.standard_normal(samples, np.float32)
    return wide
