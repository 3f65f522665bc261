"""Running a canceller over a scene, for the tests of the stream interface."""

import numpy as np
import pytest
import soxr

import rtaec
from rtaec import scene

RATE = 16000
both_filters = pytest.mark.parametrize("filter", ["kalman", "nlms"])


def run(mic, ref, rate=RATE, **options):
    """The output lined up with `mic`, and the canceller; no offset search as in `rtaec.cancel`."""
    aec = rtaec.EchoCanceller(rate, **options)
    pad = [(0, aec.latency)]
    mic, ref = (np.pad(x, pad + [(0, 0)] * (x.ndim - 1)) for x in (mic, ref))
    return aec.process(mic, ref)[aec.latency :], aec


def seconds(start, stop=None, rate=RATE):
    return slice(round(start * rate), None if stop is None else round(stop * rate))


def erle(mic, out, start, stop=None, rate=RATE):
    part = seconds(start, stop, rate)
    return scene.ratio_db(mic[part], out[part])


def fidelity(near, out, start, stop=None):
    """The talker over everything else in the output, in dB."""
    return erle(near, out - near, start, stop)


def levels_db(signal, frames):
    blocks = signal[: len(signal) // frames * frames].reshape(-1, frames).astype(float)
    return 10 * np.log10(np.mean(blocks**2, axis=1) + 1e-20)


def heard(ref, rate=RATE, noise_db=-70, **room):
    """`ref` through a clean loudspeaker and a room."""
    echo = 0.5 * scene.convolve(ref, scene.room(rate, **{"delay_ms": 40, **room}))
    return echo + scene.noise(len(ref), noise_db)


def drifted(signal, ppm):
    stretched = soxr.resample(np.pad(signal, (0, RATE)), RATE, RATE * (1 + ppm / 1e6), "VHQ")
    return stretched[: len(signal)]


def tones(hertz, length_s, each_s=0.4):
    """Decaying chimes, one pitch after another."""
    t = np.arange(round(each_s * RATE)) / RATE
    notes = [0.3 * np.sin(2 * np.pi * f * t) * np.exp(-4 * t) for f in hertz]
    return np.resize(np.concatenate(notes), round(length_s * RATE)).astype(np.float32)
