"""The delay line, the delay search and the drift estimate, each alone."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.delay import clock_drift as drift
from rtaec_kernels.delay import correlator as delay_search
from rtaec_kernels.delay import delay_line as align

FRAMING = Framing(16000)
HOP = FRAMING.hop


@pytest.mark.parametrize("delay", [0, 5, 16.5, 100.37, 400])
def test_the_delay_line_matches_a_delayed_sine(delay):
    time = np.arange(3000)
    delay_line, out = align.DelayLine(1, 400, 256), np.zeros(256, np.float32)
    for at in time[::250]:
        align.push(delay_line, np.sin(1.1 * time)[None].astype(np.float32), at, at + 250)
    align.set_delay(delay_line, float(delay))
    align.read(delay_line, 0, out)
    np.testing.assert_allclose(out, np.sin(1.1 * (time[-256:] - delay)), atol=1e-3)


def search_over(mic, ref):
    search = delay_search.Correlator(FRAMING, 16000)
    for block in zip(mic.reshape(-1, HOP), ref.reshape(-1, HOP), strict=True):
        delay_search.advance_search(search, *block, False)
    return search


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lag", [0, 1023, 7001, 15990])
def test_the_search_agrees_with_a_plain_correlation(lag, sign):
    ref = scene.noise(320 * HOP, -20)
    mic = sign * np.pad(ref, (lag, 0))[: len(ref)] + scene.noise(len(ref), -14, seed=1)
    plain = np.fft.irfft(np.fft.rfft(mic, 1 << 17) * np.fft.rfft(ref, 1 << 17).conj())
    search = search_over(mic, ref)
    assert search.lag == pytest.approx(np.abs(plain[:16000]).argmax(), abs=1.5)
    assert search.score > 8


def test_the_search_finds_nothing_in_unrelated_noise():
    assert search_over(scene.noise(320 * HOP, -20, 1), scene.noise(320 * HOP, -20, 2)).score < 5


@pytest.mark.parametrize("ppm", [0, 120, -250])
def test_drift_is_read_from_a_creeping_response(ppm):
    state, echo = drift.Drift(FRAMING), scene.noise(3000 * HOP, -20).reshape(-1, HOP)
    omega, position = np.linspace(0, np.pi, FRAMING.size // 2 + 1), 200.0
    for hop in echo:
        position += (ppm / 1e6 - state.rate) * HOP
        if drift.buffer_hop(state, hop, np.float32(0.01) * hop):
            state.head[:] = np.fft.irfft(np.exp(-1j * omega * position))
            drift.measure(state, True, True)
    assert state.rate * 1e6 == pytest.approx(ppm, abs=3)
