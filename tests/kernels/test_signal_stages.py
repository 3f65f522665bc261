"""The small stages against plain NumPy."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base import pre_emphasis as emphasis
from rtaec_kernels.base import vectors
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.loudspeaker import curve
from rtaec_kernels.microphone import divergence_guard as guard
from rtaec_kernels.microphone import rumble_filter as rumble
from rtaec_kernels.suppressor import comfort_noise as background
from rtaec_kernels.suppressor import spectra

FRAMING = Framing(16000)
HOP = FRAMING.hop
NOISE = scene.noise(500 * HOP, -10)


def test_vectors():
    x, out = NOISE[:301], np.zeros(301, np.float32)
    assert vectors.peak(x) == np.abs(x).max() == vectors.peak(-x)
    assert vectors.dot(x, x) == pytest.approx(x @ x, rel=1e-5)
    vectors.blur(x, out, 0.25)
    wanted = np.convolve(np.pad(x, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    np.testing.assert_allclose(out, wanted, atol=1e-6)
    vectors.slide(out, x[:20])
    np.testing.assert_allclose(out, np.r_[wanted[20:], x[:20]], atol=1e-6)


@pytest.mark.parametrize("basis", [curve.PIECEWISE, curve.LEGENDRE, curve.FLAT_LEGENDRE])
def test_the_compiled_curve_is_the_numpy_one(basis):
    state, out = curve.Curve(basis, 0.7), np.zeros(1000, np.float32)
    state.coefficients[:] = NOISE[: len(state.coefficients)]
    curve.shape(state, NOISE[:1000], out)
    np.testing.assert_allclose(out, curve.evaluate(state, NOISE[:1000]), atol=1e-4)


@pytest.mark.parametrize("length", [1, 7, 128])
def test_emphasis_is_a_difference_and_restore_undoes_it(length):
    there, back = emphasis.Emphasis(16000), emphasis.Emphasis(16000)
    x, out = NOISE[: 9 * length], np.zeros((9, length), np.float32)
    for block, tilted in zip(x.reshape(9, -1), out, strict=True):
        emphasis.emphasise(there, block, tilted)
    np.testing.assert_allclose(out.ravel(), np.convolve(x, [1, -there.pole])[:-1], atol=1e-6)
    for tilted in out:
        emphasis.restore(back, tilted)
    np.testing.assert_allclose(out.ravel(), x, atol=1e-5)


@pytest.mark.parametrize("hertz", [10, 55, 200, 4000])
def test_the_rumble_filter_is_a_butterworth_high_pass(hertz):
    state, x = (
        rumble.Rumble(FRAMING),
        np.sin(2 * np.pi * hertz / 16000 * np.arange(250 * HOP), dtype="f"),
    )
    state.share, out = 1.0, np.zeros_like(x)
    for hop, filtered in zip(x.reshape(-1, HOP), out.reshape(-1, HOP), strict=True):
        rumble.remove_rumble(state, hop, filtered, 0, HOP)
    wanted = 10 * np.log10(1 + (rumble.CORNER_HZ / hertz) ** 4)
    assert scene.ratio_db(x[16000:], out[16000:]) == pytest.approx(wanted, abs=0.3)


@pytest.mark.parametrize(("present", "share"), [(1.0, 1), (0.0, 0), (-1.0, 0)])
def test_the_guard_subtracts_only_what_is_there(present, share):
    state, mic = (
        guard.DivergenceGuard(FRAMING),
        np.float32(present) * NOISE + scene.noise(len(NOISE), -16, 1),
    )
    for heard, echo in zip(mic.reshape(-1, HOP), NOISE.reshape(-1, HOP), strict=True):
        guard.update_guard(state, heard, echo, echo, True)
    assert state.match == pytest.approx(present, abs=0.1)
    assert state.share == share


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
    frames, state = spectra.Spectra(FRAMING), background.ComfortNoise(FRAMING, 0)
    signal = scene.voice("near", 16000, 8) + scene.noise(8 * 16000, -50)
    for hop in signal.reshape(-1, HOP):
        spectra.analyse(frames, (hop, hop, hop, hop))
        background.estimate_noise(state, frames.powers[0], np.zeros_like(state.power), 0.0)
    found = 10 * np.log10(np.median(state.power) / np.sum(frames.window**2))
    assert found == pytest.approx(-50, abs=3)
