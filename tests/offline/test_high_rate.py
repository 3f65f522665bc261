"""What lies above the canceller's band is kept, unless it is echo."""

import numpy as np
import pytest
import soxr

import rtaec
from rtaec import scene

RATE, SECONDS = 192000, 4
TIME_S = np.arange(SECONDS * RATE) / RATE
TOP_HZ = 48000


def band(samples, low_hz, high_hz=np.inf, rate=RATE):
    hz = np.fft.rfftfreq(len(samples), 1 / rate)
    return np.fft.irfft(np.fft.rfft(samples) * ((low_hz <= hz) & (hz < high_hz)), len(samples))


def hiss(level_db, seed=0, frames=SECONDS * RATE):
    return np.random.default_rng(seed).normal(0, 10 ** (level_db / 20), frames)


def speech():
    return soxr.resample(scene.voice("far", 16000, SECONDS), 16000, RATE).astype(float)


def echo_of(ref, delay_ms=40, rt60_ms=200):
    return 0.5 * scene.convolve(ref, scene.room(RATE, delay_ms=delay_ms, rt60_ms=rt60_ms))


def removed_db(mic, clean, low_hz=TOP_HZ, high_hz=np.inf):
    return scene.ratio_db(band(mic, low_hz, high_hz), band(clean, low_hz, high_hz))


@pytest.mark.parametrize("rate", [96001, 192000, 256000, 352800])
def test_with_no_echo_every_band_is_kept_in_its_place(rate):
    mic = np.column_stack([hiss(-30, seed, rate) for seed in (0, 1)])
    clean = rtaec.cancel(mic, hiss(-98, 2, rate), rate)
    for low_hz in range(20000, rate // 2, 2000):
        for sound, kept in zip(mic.T, clean.T, strict=True):
            sound, error = (band(x, low_hz, low_hz + 2000, rate) for x in (sound, kept - sound))
            assert scene.ratio_db(sound, error) > 20, low_hz


REFERENCES = {
    "noise": lambda: hiss(-25),
    "speech and ultrasound": lambda: speech() + band(hiss(-30), 55000),
    "bursts of ultrasound": lambda: band(hiss(-25) * (TIME_S % 2 < 0.2), 50000),
    "a sweep": lambda: 0.1 * np.sin(2 * np.pi * (40000 + 6000 * TIME_S) * TIME_S),
}


@pytest.mark.parametrize(("delay_ms", "rt60_ms", "suppress"), [(40, 200, False), (700, 500, True)])
@pytest.mark.parametrize("kind", REFERENCES)
def test_an_echo_up_there_is_removed(kind, delay_ms, rt60_ms, suppress):
    mic = echo_of(ref := REFERENCES[kind](), delay_ms, rt60_ms) + hiss(-90, 1)
    assert removed_db(mic, rtaec.cancel(mic, ref, RATE, suppress=suppress)) > 40


def test_a_loudspeakers_distortion_up_there_is_removed():
    mic = echo_of(np.clip(ref := speech(), -0.05, 0.05))
    assert removed_db(mic[RATE:], rtaec.cancel(mic, ref, RATE)[RATE:]) > 15


@pytest.mark.parametrize("kind", ["speech", "noise"])
def test_a_tone_up_there_is_kept_while_an_echo_is_removed(kind):
    ref = speech() if kind == "speech" else hiss(-25)
    mic = 0.2 * echo_of(ref) + 0.05 * np.sin(2 * np.pi * 60000 * TIME_S)
    mic, clean = mic[2 * RATE :], rtaec.cancel(mic, ref, RATE)[2 * RATE :]
    assert abs(removed_db(mic, clean, 59900, 60100)) < 1 and removed_db(mic, clean, 0, 55000) > 20


def test_denoise_leaves_no_noise_up_there():
    mic = hiss(-50) + band(hiss(-40, 1), 60000)
    assert removed_db(mic, rtaec.cancel(mic, 0 * mic, RATE, denoise=True)) > 40
