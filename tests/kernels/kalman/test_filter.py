"""The Kalman filter's kernels against plain NumPy."""

import numpy as np
import pytest

from rtaec_kernels.base.fft import Fft
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.kalman import filter as kalman
from rtaec_kernels.kalman import reference_spectra as ref_history
from rtaec_kernels.kalman import taps as kalman_taps

FRAMING = Framing(16000)
HOP, BINS, PARTITIONS = FRAMING.hop, FRAMING.size // 2 + 1, 5


@pytest.fixture
def room():
    rng = np.random.default_rng(0)
    taps, ref = (rng.standard_normal(n, np.float32) for n in (PARTITIONS * 2 * HOP, 23 * HOP))
    state, history = (
        kalman.Kalman(FRAMING, 1, PARTITIONS),
        ref_history.ReferenceSpectra(FRAMING, 1, PARTITIONS),
    )
    kalman_taps.write_taps(state, Fft(FRAMING.size), 0, taps)
    state.uncertainty[:] = rng.random(state.uncertainty.shape)
    for hop in ref.reshape(-1, 1, HOP):
        ref_history.append(history, hop)
    return state, history, taps, ref


def test_the_prediction_is_a_convolution(room):
    state, history, taps, ref = room
    kalman.predict(state, history)
    echo = np.fft.irfft((state.echo_re + 1j * state.echo_im)[:BINS])[2 * HOP :]
    np.testing.assert_allclose(echo, np.convolve(ref, taps)[: len(ref)][-2 * HOP :], atol=1e-3)


def test_rewriting_the_history_equals_having_heard_it(room):
    _, history, _, ref = room
    before = history.re.copy()
    history.re[:] = 0
    for valid in (0, 5):
        history.valid = valid
        ref_history.rewrite(history, 0, ref[-ref_history.stale_span(history) :])
    assert history.valid == history.slots
    np.testing.assert_allclose(history.re, before, atol=1e-3)


def test_the_correction_follows_the_formulas(room):
    state, history, _, _ = room
    rng = np.random.default_rng(1)
    state.error_re[:BINS], state.error_im[:BINS] = 30 * rng.standard_normal((2, BINS))
    state.kept[:], state.thrifty = 1, True
    decay, extra = rng.random(PARTITIONS, np.float32), rng.random(FRAMING.bins, np.float32)
    x, w = (history.re + 1j * history.im)[history.rows], state.re + 1j * state.im
    e, u = state.error_re + 1j * state.error_im, state.uncertainty.copy()
    misadjustment = np.sum(u * abs(x) ** 2, axis=0)
    noise = FRAMING.hop_s / kalman.NOISE_MEMORY_S * abs(e) ** 2
    leaked = kalman.LEAKAGE * np.pad(misadjustment[2:] + misadjustment[:-2], 1)
    hops = np.array([1, 1, 0, 2, 0])[:, None]  # the later partitions take turns
    gain = hops * u / (misadjustment + leaked + noise + 1e-20)
    w += gain * x.conj() * e
    grown = hops * (1e-3 * abs(w) ** 2 + np.outer(decay, extra))
    u = (1 - kalman.CERTAINTY * gain * abs(x) ** 2) * u + grown

    kalman.predict(state, history)
    kalman.correct(state, history, 1e-3, decay, extra, np.full(FRAMING.bins, 2, np.float32))
    np.testing.assert_allclose(state.re + 1j * state.im, w, atol=1e-3)
    np.testing.assert_allclose(state.uncertainty, np.minimum(u, 2), atol=1e-4)


@pytest.mark.parametrize("shift", [1, 300, -77, 5000, -5000])
def test_shifting_moves_the_taps(room, shift):
    state, _, taps, _ = room
    fft, out = Fft(FRAMING.size), np.zeros_like(taps)
    kalman_taps.shift_taps(state, fft, out, shift)
    kalman_taps.read_taps(state, fft, 0, out)
    np.testing.assert_allclose(out, np.pad(taps, 5000)[5000 + shift :][: len(taps)], atol=1e-4)
