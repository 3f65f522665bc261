"""The frames and the noise estimate against plain NumPy."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.suppressor import background_noise, spectra

FRAMING = Framing(16000)
HOP = FRAMING.hop
NOISE = scene.noise(500 * HOP, -10)


def test_frames_are_windowed_transforms_and_add_up_again():
    state, out = spectra.Spectra(FRAMING), np.zeros((20, HOP), np.float32)
    for hop, made in zip(NOISE.reshape(-1, HOP), out, strict=False):
        spectra.analyse(state, (hop, hop, hop, hop))
        spectra.synthesise(state, made)
    wanted = abs(np.fft.rfft(NOISE[16 * HOP : 20 * HOP] * state.window)) ** 2
    np.testing.assert_allclose(state.powers[spectra.ECHO, : len(wanted)], wanted, atol=1e-3)
    np.testing.assert_allclose(
        out.ravel()[FRAMING.overlap :], NOISE[: out.size - FRAMING.overlap], atol=1e-5
    )


def test_the_background_is_found_beneath_speech():
    frames, state = spectra.Spectra(FRAMING), background_noise.NoiseEstimator(FRAMING)
    signal = scene.voice("near", 16000, 8) + scene.noise(8 * 16000, -50)
    for hop in signal.reshape(-1, HOP):
        spectra.analyse(frames, (hop, hop, hop, hop))
        background_noise.estimate_noise(state, frames.powers[0], np.zeros_like(state.power), 0.0)
    found = 10 * np.log10(np.median(state.power) / np.sum(frames.window**2))
    assert found == pytest.approx(-50, abs=3)
