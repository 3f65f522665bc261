"""The level detector and the compressors against plain NumPy."""

import numpy as np

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.loudspeaker import level_detector
from rtaec_kernels.loudspeaker.compressor import Compressors, compress, tune
from rtaec_kernels.loudspeaker.level_detector import LEVELS, WINDOWS, LevelDetector
from rtaec_kernels.loudspeaker.limiter_epfes import HIGHEST, LOWEST
from streams import RATE

FRAMING = Framing(RATE)


def levels_of(signal):
    steps = len(signal) // FRAMING.hop * level_detector.STEPS_PER_HOP
    detector, levels = LevelDetector(FRAMING, steps), np.zeros((steps, LEVELS), "f")
    for hop in signal.astype("f").reshape(-1, FRAMING.hop):
        level_detector.detect(detector, hop)
    level_detector.read_levels(detector, steps, levels)
    return levels


def test_each_level_is_the_peak_of_its_window():
    signal = scene.voice("far", RATE, 2)
    levels = levels_of(signal)
    peaks = np.abs(signal).reshape(len(levels), -1).max(axis=1)
    for k in range(WINDOWS):
        wanted = [peaks[max(n + 1 - 2**k, 0) : n + 1].max() for n in range(len(peaks))]
        np.testing.assert_array_equal(levels[:, k], wanted)


def test_the_second_band_is_a_butterworth_high_pass():
    for hertz in (150, 600, 3100):
        level = levels_of(np.sin(2 * np.pi * hertz * np.arange(2 * RATE) / RATE))[-1, -1]
        assert abs(level * np.sqrt(1 + (level_detector.BASS_HZ / hertz) ** 4) - 1) < 0.02


def reference(levels, settings):
    threshold, slope, attack, release, hold, bass_cut = settings
    envelope = 0
    for row in levels:
        level = np.interp(hold, range(WINDOWS), [1 - bass_cut, bass_cut] @ row.reshape(2, -1))
        envelope += (1 - np.exp(-(2.0 ** -(attack if level > envelope else release)))) * (
            level - envelope
        )
        yield max(envelope / 2**threshold, 1) ** -slope


def test_every_compressor_follows_the_formula():
    levels, count = levels_of(scene.voice("far", RATE, 2)), 19
    settings = np.random.default_rng(0).uniform((-8, *LOWEST[1:]), HIGHEST, (count, 6)).astype("f")
    bank = Compressors(count, len(levels))
    for index in range(count):
        tune(bank, index, settings[index])
    compress(bank, levels)
    wanted = np.array([list(reference(levels, row)) for row in settings]).T
    assert wanted.min() < 0.2
    np.testing.assert_allclose(bank.gains[1:, :count], wanted, rtol=0.002)
