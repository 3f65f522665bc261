"""Random tunes and noises, and small tools for signals at 16 kHz."""

import numpy as np
import soxr
from corpus import RATE, Corpus
from numpy.random import Generator
from scipy import fft, ndimage, signal

FRAME = 128  # samples: levels and labels have one value for each of the canceller's hops
STEADY_FRAMES = 150  # 1.2 s: longer than a hissed or whispered word
STEADY_RATIO = 3.0  # of power over the least in that time: a steady noise's own ups and downs
RUMBLE_HZ = 350  # noise under this resembles no consonant and no whisper
FRESH_SHARE = 0.6  # of amplitude: a noise that is not yet steady is kept that far


def gain(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def powers(x: np.ndarray, frame: int = FRAME) -> np.ndarray:
    return np.square(x[: len(x) // frame * frame]).reshape(-1, frame).mean(1)


def level(x: np.ndarray) -> float:
    """The RMS of the frames that hold sound."""
    p = powers(x)
    return float(np.sqrt(p[p >= 0.003 * p.max()].mean() + 1e-20))


def unit(x: np.ndarray) -> np.ndarray:
    return (x / level(x)).astype(np.float32)


def stretched(values: np.ndarray, length: int) -> np.ndarray:
    """`values`, spread evenly over `length` samples and joined by straight lines."""
    places = (np.arange(len(values)) + 0.5) * length / len(values)
    return np.interp(np.arange(length), places, values).astype(np.float32)


def wander(rng: Generator, length: int, hertz: float) -> np.ndarray:
    """A smooth random curve of about unit size."""
    count = length // FRAME
    knots = rng.standard_normal(int(hertz * length / RATE) + 4)
    return stretched(signal.resample(knots, count), length)


def convolve(x: np.ndarray, response: np.ndarray) -> np.ndarray:
    return signal.oaconvolve(x, response.astype(np.float32))[: len(x)]


def colour(rng: Generator, ripple_db: float, low_hz: float = 0, high_hz: float = 0) -> np.ndarray:
    """A minimum-phase response with random ripple and tilt, between two corners if given."""
    hertz = np.maximum(fft.rfftfreq(1024, 1 / RATE), 8)
    knots = np.geomspace(60, RATE / 2, rng.integers(4, 24))
    curve = rng.standard_normal(len(knots)) + rng.normal() * np.linspace(-1, 1, len(knots))
    log = np.interp(np.log(hertz), np.log(knots), curve) * ripple_db * np.log(10) / 20
    log -= 0.5 * np.log1p((low_hz / hertz) ** (2 * rng.integers(1, 5)))
    if high_hz:
        log -= 0.5 * np.log1p((hertz / high_hz) ** (2 * rng.choice([2, 6, 30])))
    cepstrum = fft.irfft(np.maximum(log, -9))
    cepstrum[1:512] *= 2
    cepstrum[513:] = 0
    return fft.irfft(np.exp(fft.rfft(cepstrum)))[:512].astype(np.float32)


def excerpt(rng: Generator, sources: list[np.ndarray], length: int, speed: float = 0) -> np.ndarray:
    """A stretch of one source, and of more where it ends, often at another pitch and speed."""
    speed = speed or (rng.uniform(0.85, 1.18) if rng.random() < 0.6 else 1.0)
    left = int(length * speed) + RATE // 100
    pieces: list[np.ndarray] = []
    while left > 0:
        source = sources[rng.integers(len(sources))]
        start = 0 if pieces else rng.integers(max(len(source) - left, len(source) // 2))
        pieces.append(unit(source[start : start + max(left, RATE)]))
        left -= len(pieces[-1])
    x = np.concatenate(pieces)
    return unit((x if speed == 1 else soxr.resample(x, RATE * speed, RATE, "LQ"))[:length])


def turns(rng: Generator, length: int, start_s: float, on_s: float, off_s: float) -> np.ndarray:
    """1 while someone has the turn and 0 between, for lengths up to these, with short fades."""
    on, at = np.zeros(length // FRAME), start_s
    while at < length / RATE:
        end = at + rng.uniform(0.3, on_s)
        on[int(at * RATE / FRAME) : int(end * RATE / FRAME)] = 1
        at = end + rng.uniform(0.2, off_s)
    return stretched(np.convolve(on, [0.25, 0.5, 0.25], "same"), length)


def tune(rng: Generator, corpus: Corpus, length: int) -> np.ndarray:
    x = excerpt(rng, corpus.music, length, np.exp(rng.uniform(-0.35, 0.35)))
    if rng.random() < 0.3:
        x += gain(rng.uniform(-10, 0)) * excerpt(rng, corpus.music, length)
    return unit(convolve(x, colour(rng, 4, 40)))


def chimes(rng: Generator, length: int) -> np.ndarray:
    time = np.arange(int(rng.uniform(0.15, 1.2) * RATE)) / RATE
    fade = np.exp(-rng.uniform(0, 8) * time) * np.minimum(time / 0.004, 1)
    notes = [
        np.sin(2 * np.pi * f * time) * fade for f in rng.uniform(300, 1800, rng.integers(1, 5))
    ]
    return unit(np.resize(np.concatenate(notes), length))


def clicks(rng: Generator, length: int) -> np.ndarray:
    """Keys, knocks, rustles, and thumps on the desk."""
    strikes = np.zeros(length, np.float32)
    places = rng.integers(length, size=rng.integers(2, 50))
    strikes[places] = rng.lognormal(0, 0.7, len(places))
    time = np.arange(RATE // 4) / RATE
    ring = rng.standard_normal(len(time)) * np.exp(-time / rng.uniform(0.003, 0.09))
    tone = colour(rng, 8, 80) if rng.random() < 0.6 else colour(rng, 6, 40, rng.uniform(100, 700))
    return unit(convolve(strikes, convolve(ring.astype(np.float32), tone)))


def hiss(rng: Generator, length: int) -> np.ndarray:
    white = rng.standard_normal(length, np.float32)
    sloped = signal.lfilter([1], [1, -rng.choice([0, 0.7, 0.9, 0.98])], white).astype(np.float32)
    return unit(convolve(sloped, colour(rng, rng.uniform(0, 6), rng.uniform(30, 150))))


def whine(rng: Generator, length: int) -> np.ndarray:
    """Noise in one narrow band, as of a bearing, a coil or a vent."""
    b, a = signal.iirpeak(rng.uniform(0.02, 0.98), np.exp(rng.uniform(np.log(3), np.log(300))))
    return unit(signal.lfilter(b, a, rng.standard_normal(length, np.float32)))


def swelling(rng: Generator, length: int) -> np.ndarray:
    """A gain that rises and falls like traffic or wind."""
    curve = rng.uniform(0.1, 0.6) * wander(rng, length, rng.uniform(0.3, 4))
    return np.exp(curve) if rng.random() < 0.5 else np.abs(1 + curve)


def background(rng: Generator, corpus: Corpus, length: int) -> np.ndarray:
    """Hiss of any colour, often with hum or a recorded ambience; it may swell."""
    noise = hiss(rng, length)
    if rng.random() < 0.1:
        noise += gain(rng.uniform(-10, 15)) * whine(rng, length)
    if rng.random() < 0.4:
        ambience = excerpt(rng, corpus.backgrounds, length, np.exp(rng.uniform(-0.5, 0.5)))
        noise += gain(rng.uniform(-6, 15)) * unit(convolve(ambience, colour(rng, 4, 40)))
    if rng.random() < 0.2:
        period = rng.standard_normal(int(rng.choice([320, 267, 160, int(rng.integers(8, 200))])))
        hum = signal.lfilter([1], [1, -0.95], np.resize(period - period.mean(), length))
        noise += gain(rng.uniform(-15, 5)) * unit(hum)
    if rng.random() < 0.25:
        noise *= swelling(rng, length)
    if rng.random() < 0.3:
        noise += gain(rng.uniform(-5, 10)) * clicks(rng, length)
    return unit(noise)


def fan(rng: Generator, corpus: Corpus, length: int) -> np.ndarray:
    """Noise that is switched on and off, at once or within a second."""
    on = turns(rng, length, rng.uniform(0.1, 0.7) * length / RATE, 8, 8)[::FRAME]
    rise = signal.lfilter([1 - (pole := np.exp(-1 / rng.uniform(1, 50)))], [1, -pole], on)
    noise = hiss(rng, length) if rng.random() < 0.6 else background(rng, corpus, length)
    return noise * stretched(rise, length)


def steady_part(noise: np.ndarray) -> np.ndarray:
    """What may be lowered. Until it has lasted, a fan or a click may as well be a consonant."""
    shares = []
    for power in (powers(noise), powers(np.diff(noise, prepend=0))):
        smooth = ndimage.uniform_filter1d(power, 12)
        least = ndimage.minimum_filter1d(smooth, STEADY_FRAMES, origin=(STEADY_FRAMES - 1) // 2)
        risen = ndimage.uniform_filter1d(least, STEADY_FRAMES, origin=(STEADY_FRAMES - 1) // 2)
        now = ndimage.uniform_filter1d(power, 3)
        shares.append(STEADY_RATIO * np.minimum(least, risen) / (np.abs(now) + 1e-20))
    fresh = 1 - stretched(np.sqrt(np.clip(np.minimum(*shares), 0, 1)), len(noise))
    above = signal.butter(2, RUMBLE_HZ, "highpass", fs=RATE, output="sos")
    return (noise - FRESH_SHARE * fresh * signal.sosfiltfilt(above, noise)).astype(np.float32)
