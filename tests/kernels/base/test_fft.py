"""The real transforms against NumPy's."""

import os
import subprocess
import sys

import numpy as np
import pytest

from rtaec_kernels.base import fft
from rtaec_kernels.base.framing import Framing

FRAMES = {Framing(rate).size for rate in range(8000, 96001, 100)}
STRIDED = {size // n for size in FRAMES for n in range(1, 9) if size % (16 * n) == 0}
SIZES = sorted(STRIDED | {2**n for n in range(4, 15)})
GUARD = 7.0  # stands around every output, and must stay


def guarded(length):
    whole = np.full(length + 32, GUARD, np.float32)
    return whole[15 : 15 + length]


def untouched(*outputs):
    return all((np.r_[out.base[:15], out.base[-17:]] == GUARD).all() for out in outputs)


def placements(size):
    half = size // 2
    return [(0, size), (0, half), (half, half), (3, half), (size - 5, 5), (0, size - 1), (0, 0)]


@pytest.mark.parametrize("size", SIZES)
def test_forward(size):
    state, rng, bins = fft.Fft(size), np.random.default_rng(size), size // 2 + 1
    for at, length in placements(size):
        x = rng.standard_normal(length, np.float32)
        wanted = np.fft.rfft(np.r_[np.zeros(at), x, np.zeros(size - at - length)])
        for room in (bins, bins + 15, bins - 1, 3):
            re, im = guarded(room), guarded(room)
            state.work[:] = np.nan  # nothing is carried from one call to the next
            fft.forward(state, x, at, (re, im))
            assert np.abs((re + 1j * im)[:bins] - wanted[:room]).max() < 1e-6 * size**0.5
            assert untouched(re, im) and (np.r_[re[bins:], im[bins:]] == GUARD).all()


@pytest.mark.parametrize("size", SIZES)
def test_inverse(size):
    state, rng = fft.Fft(size), np.random.default_rng(size)
    re, im = rng.standard_normal((2, size // 2 + 1), np.float32)
    wanted = np.fft.irfft(re.astype(float) + 1j * im)
    for at, length in placements(size):
        x = guarded(length)
        state.work[:] = np.nan
        fft.inverse(state, (re, im), at, x)
        np.testing.assert_allclose(x, wanted[at : at + length], rtol=0, atol=2e-6 / size**0.5)
        assert untouched(x)


def test_nothing_of_a_loud_signal_leaks_into_its_pair():
    state, signals = fft.Fft(512), np.random.default_rng(0).standard_normal((2, 256), np.float32)
    levels = np.float32([[1e6], [1e-6]])
    spectra, back = [tuple(np.zeros((2, 257), np.float32)) for _ in signals], np.zeros_like(signals)
    for signal, spectrum in zip(signals * levels, spectra, strict=True):
        fft.forward(state, signal, 256, spectrum)
    for spectrum, signal in zip(spectra, back, strict=True):
        fft.inverse(state, spectrum, 256, signal)
    np.testing.assert_allclose(back / levels, signals, atol=1e-5)


@pytest.mark.parametrize("size", [0, 8, 100, 16 * 7])
def test_other_sizes_are_refused(size):
    with pytest.raises(ValueError, match=f"not {size}"):
        fft.Fft(size)


def test_narrow_vectors_pass_the_same_tests():
    """The passes have another form where a processor lacks AVX-512."""
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "forward or inverse"]
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0 and f"{2 * len(SIZES)} passed" in done.stdout, done.stdout
