"""Pitch as evidence: of a voice, and of whose it is."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.suppressor.features import harmonics
from rtaec_kernels.suppressor.features.harmonics import FIRST_BIN, RIPPLE_BINS, SIDE, STEP

FRAMING = Framing(16000)
FAR, NEAR = (scene.voice(name, 16000, 4) for name in ("far", "near"))
NO_NOISE = np.zeros(FRAMING.bins, np.float32)


def powers(x):
    frames = np.lib.stride_tricks.sliding_window_view(x, FRAMING.size)[:: STEP * FRAMING.hop]
    return (abs(np.fft.rfft(frames * np.hanning(FRAMING.size))) ** 2).astype(np.float32)


def compared(ref, error):
    """The medians of the lag, the likeness there, the shared pitch there, and the voicing."""
    state, found = harmonics.Harmonics(FRAMING, 16000), []
    for both in zip(powers(ref), powers(error), strict=True):
        harmonics.compare_harmonics(state, *both, NO_NOISE)
        shared = harmonics.shared_pitch(state, state.lag)
        found.append((state.lag, state.likeness, shared, state.voicing))
    return np.median(found[len(found) // 3 :], axis=0)


def test_a_ripple_is_the_spectrum_less_its_mean_nearby():
    state, power = harmonics.Harmonics(FRAMING, 16000), powers(FAR)[40]
    harmonics.compare_harmonics(state, power, power, NO_NOISE)
    part = power[FIRST_BIN - SIDE : FIRST_BIN + RIPPLE_BINS + SIDE]
    levels = np.log2(part + harmonics.DEEPEST * part.mean())
    wanted = levels[SIDE:-SIDE] - np.convolve(levels, np.ones(2 * SIDE + 1), "valid") / (
        2 * SIDE + 1
    )
    np.testing.assert_allclose(state.error, wanted, atol=0.1)


@pytest.mark.parametrize("hops", [4, 100])
def test_an_echo_keeps_its_pitch_through_a_device_that_no_filter_explains(hops):
    echo = np.pad(np.sign(FAR) * abs(FAR) ** 0.5, (hops * FRAMING.hop, 0))[: len(FAR)]
    lag, likeness, shared, _ = compared(FAR, echo)
    assert lag == hops and min(likeness, shared) > 0.5


def test_another_voice_does_not_share_it_though_both_are_loud_together():
    envelope = np.convolve(abs(FAR), np.ones(400), "same")
    assert compared(FAR, NEAR * envelope)[1] < 0.45


def test_a_vowel_is_voiced_and_noise_is_not():
    vowel = 190 / 16000 * np.arange(len(FAR)) % 1 - 0.5
    assert compared(FAR, vowel)[3] > 0.6 > 0.4 > compared(FAR, scene.noise(len(FAR), -20))[3]
