"""What loudspeakers, rooms and microphones do to a sound, each drawn at random."""

import numpy as np
from corpus import RATE, Corpus
from numpy.random import Generator
from scipy import ndimage, signal
from sounds import FRAME, colour, convolve, gain, level, powers, stretched, unit, wander


def _compress(rng: Generator, x: np.ndarray) -> np.ndarray:
    """`x` has unit level."""
    peaks = np.abs(x).reshape(-1, 16).max(1) if rng.random() < 0.6 else np.sqrt(powers(x, 16))
    hold = int(rng.choice([3, 10, 30, 100]))
    held = ndimage.maximum_filter1d(peaks, hold, origin=(hold - 1) // 2 * rng.integers(2))
    pole = np.exp(-1 / np.exp(rng.uniform(np.log(2), np.log(300))))
    envelope, threshold = signal.lfilter([1 - pole], [1, -pole], held), gain(rng.uniform(-8, 8))
    gains = (threshold / np.maximum(envelope, threshold)) ** rng.uniform(0.3, 1)
    return x * stretched(gains, len(x))


def _bend(rng: Generator, x: np.ndarray) -> np.ndarray:
    up = gain(rng.uniform(-1, 17))
    down = up * gain(rng.uniform(-6, 12)) if rng.random() < 0.5 else up
    if rng.random() < 0.3:
        return np.clip(x, -down, up)
    return np.where(x > 0, up * np.tanh(x / up), down * np.tanh(x / down))


def _split(x: np.ndarray, hertz: float) -> tuple[np.ndarray, np.ndarray]:
    low = signal.sosfilt(signal.butter(2, hertz, fs=RATE, output="sos"), x).astype(np.float32)
    return low, x - low


def coded(rng: Generator, x: np.ndarray) -> np.ndarray:
    """Through a speech codec, which keeps each band's level, and the waveform only low down."""
    hertz, _, spectra = signal.stft(x, RATE, nperseg=2 * FRAME)
    error = np.minimum(gain(rng.uniform(-30, -12)) * (1 + hertz / rng.uniform(500, 4000)), 1)
    shape = np.sqrt(np.abs(ndimage.uniform_filter1d(np.abs(spectra) ** 2, 5, axis=-2)))
    noise = shape * rng.standard_normal((*spectra.shape, 2), np.float32).view(np.complex64)[..., 0]
    spectra = spectra * np.sqrt(1 - error**2)[:, None] + noise * error[:, None]
    return signal.istft(spectra)[1][..., : x.shape[-1]].astype(np.float32)


def loudspeaker(rng: Generator, ref: np.ndarray, rough: float) -> np.ndarray:
    """`rough`, from 0 to 1, scales the chance of each fault."""
    x = unit(ref)
    if rng.random() < 0.5 * rough:  # an equaliser ahead of the faults hides them from a curve
        x = unit(convolve(x, colour(rng, 4, rng.uniform(50, 400))))
    if rng.random() < 0.55 * rough:
        parts = _split(x, rng.uniform(300, 2500)) if rng.random() < 0.35 else (x,)
        x = unit(np.sum([_compress(rng, part) for part in parts], axis=0))
    if rng.random() < 0.6 * rough:
        x = unit(_bend(rng, x))
    if rng.random() < 0.3 * rough:  # the cone's travel modulates all else, and makes harmonics
        travel = unit(_split(x, rng.uniform(150, 700))[0])
        x = x * (1 + gain(rng.uniform(-30, -10)) * np.tanh(travel / 2) ** rng.integers(1, 3) * 2)
    if rng.random() < 0.25 * rough:  # rattle
        knocks = np.maximum(np.abs(unit(_split(x, 600)[0])) - rng.uniform(0.5, 2.5), 0)
        buzz = knocks * (rng.standard_normal(len(x), np.float32) if rng.random() < 0.5 else 1)
        x = x + gain(rng.uniform(-30, -8)) * unit(convolve(buzz, colour(rng, 8, 1500)))
    if rng.random() < 0.12 * rough:  # a gate in the driver
        open_ = ndimage.maximum_filter1d(powers(x) > gain(rng.uniform(-60, -30)), 20, origin=9)
        x = x * stretched(open_.astype(float), len(x))
    high_hz = rng.uniform(3400, 7800) if rng.random() < 0.25 else 0
    return convolve(x, colour(rng, rng.uniform(1, 7), rng.uniform(60, 700), high_hz))


def room(rng: Generator, corpus: Corpus, direct_db: float, hall: bool = False) -> np.ndarray:
    """A response whose first 4 ms stand `direct_db` over the rest."""
    if rng.random() < 0.6 and not hall:
        h = corpus.rooms[rng.integers(len(corpus.rooms))][: int(0.8 * RATE)].copy()
        h *= np.exp(-rng.uniform(0, 10) * np.arange(len(h)) / RATE)
    else:
        decay_s = rng.uniform(0.8, 1.8) if hall else np.exp(rng.uniform(*np.log([0.12, 0.9])))
        time = np.arange(int(decay_s * RATE)) / RATE
        low, high = _split(rng.standard_normal(len(time), np.float32), 2000)
        h = low * 10 ** (-3 * time / decay_s) + high * 10 ** (-rng.uniform(3, 5) * time / decay_s)
        h[16:64] *= 3 * np.exp(-np.arange(48) / rng.uniform(1, 20))
        h[:16], h[16] = 0, rng.uniform(2, 8)
    h[64:] *= np.linalg.norm(h[:64]) / np.linalg.norm(h[64:]) * gain(-direct_db)
    return (h / np.linalg.norm(h)).astype(np.float32)


def delayed(x: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """`x`, late by a number of samples that may change with each one."""
    dense = signal.resample_poly(x, 4, 1) if (delay % 1).any() else x
    place = (np.arange(len(x)) - delay) * (len(dense) // len(x))
    whole = np.clip(place, 0, len(dense) - 2).astype(int)
    between = dense[whole] + (place - whole) * (dense[whole + 1] - dense[whole])
    return np.where((place >= 0) & (place < len(dense) - 1), between, 0).astype(np.float32)


def leftover(rng: Generator, echo: np.ndarray) -> np.ndarray:
    """What another canceller, ahead of ours, lets through: shreds with a phase of their own."""
    spectra = signal.stft(echo, nperseg=2 * FRAME)[2]
    coarse = rng.standard_normal(
        (3, rng.integers(3, 20), int(len(echo) / RATE * rng.uniform(4, 25)))
    )
    fields = signal.resample(
        signal.resample(coarse, len(spectra), axis=1), spectra.shape[1], axis=2
    )
    level_db = np.minimum(rng.uniform(3, 15) * (fields[0] + 1.5 * fields[1, :1]), 5)
    turned = 10 ** (level_db / 20) * np.exp(1j * rng.uniform(0, 2) * fields[2])
    return unit(signal.istft(spectra * turned)[1][: len(echo)])


def _automatic_gain(rng: Generator, mic: np.ndarray) -> np.ndarray:
    levels = 10 * np.log10(powers(mic) / level(mic) ** 2 + 1e-12)
    aim, most, attack = rng.uniform(-6, 6), rng.uniform(6, 20), rng.uniform(0.05, 0.6)
    release, now, gains = np.exp(rng.uniform(np.log(0.02), np.log(0.6))), 0.0, []
    for wanted in np.clip(aim - levels, -15, most):
        now += attack * (wanted - now) if wanted < now else release
        gains.append(now)
    return stretched(10 ** (np.array(gains) / 20), len(mic))


def _gate(rng: Generator, mic: np.ndarray) -> np.ndarray:
    hold = int(rng.integers(3, 30))
    loud = powers(mic) > (level(mic) * gain(rng.uniform(-28, -8))) ** 2
    open_ = ndimage.maximum_filter1d(loud, hold, origin=(hold - 1) // 2)
    gains = np.where(open_, 1, gain(rng.choice([-15, -30, -50, -400])))
    return stretched(gains, len(mic))


def _spectral_gate(rng: Generator, parts: np.ndarray) -> np.ndarray:
    """A system's noise suppressor, and at times its own attempt on the echo, `parts[0]`."""
    spectra = signal.stft(parts, nperseg=2 * FRAME)[2]
    power = np.abs(spectra.sum(0)) ** 2
    unwanted = rng.uniform(1, 6) * np.mean(np.abs(spectra[-1]) ** 2, axis=1, keepdims=True)
    if rng.random() < 0.3:
        unwanted = unwanted + rng.uniform(0.3, 2) * ndimage.uniform_filter(abs(spectra[0]) ** 2, 7)
    smooth = ndimage.uniform_filter(power, rng.integers(1, 5))
    mask = np.maximum(1 - unwanted / (np.abs(smooth) + 1e-20), gain(rng.uniform(-35, -10)))
    return signal.istft(spectra * mask.astype(np.float32))[1][:, : parts.shape[1]]


def _overloaded(rng: Generator, mic: np.ndarray) -> np.ndarray:
    top = np.abs(mic).max() * gain(rng.uniform(-18, -3))
    knee = np.where(mic > 0, top, top * gain(rng.choice([0, rng.uniform(-4, 4)])))
    sharpness = rng.choice([2, 3, 5, 12])
    bent = mic / (1 + np.abs(mic / knee) ** sharpness) ** (1 / sharpness)
    return np.clip(mic, -knee, knee) if rng.random() < 0.4 else bent


def microphone(rng: Generator, parts: np.ndarray, rough: float) -> np.ndarray:
    """`parts` are the echo, other sounds, and last the noise. Each gets what their sum causes."""
    if rng.random() < 0.16 * rough:  # the canceller may undo this, so the talker is wanted unbent
        parts[0] = _overloaded(rng, parts.sum(0)) - parts[1:].sum(0)
    if rng.random() < 0.18 * rough:
        parts = _spectral_gate(rng, parts)
    if rng.random() < 0.2 * rough:
        parts = parts * _automatic_gain(rng, parts.sum(0))
    if rng.random() < 0.12 * rough:
        parts = parts * _gate(rng, parts.sum(0))
    if rng.random() < 0.15 * rough:  # a codec's noise follows the signal
        parts = parts * (1 + gain(rng.uniform(-30, -18)) * wander(rng, parts.shape[1], 60))
    return parts.astype(np.float32)
