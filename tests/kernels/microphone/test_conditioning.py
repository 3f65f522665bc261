"""The rumble filter and the divergence guard against plain NumPy."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.microphone import divergence_guard as guard
from rtaec_kernels.microphone import rumble_filter as rumble

FRAMING = Framing(16000)
HOP = FRAMING.hop
NOISE = scene.noise(500 * HOP, -10)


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
        guard.update_guard(state, (heard, echo, echo), True, False)
    assert state.match == pytest.approx(present, abs=0.1)
    assert state.share == share
