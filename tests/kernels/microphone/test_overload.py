"""The overload's curve, declipper and droop against plain NumPy."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.microphone import declipper as ar
from rtaec_kernels.microphone import droop, overload_curve, overload_epfes, overload_fit
from rtaec_kernels.microphone.overload import Overload
from rtaec_kernels.microphone.overload_curve import OverloadCurve, unbend
from rtaec_kernels.microphone.restoration import Restoration, restore_hop

FRAMING = Framing(16000)
HOP = FRAMING.hop


def bent(sound, above, below, sharpness):
    return sound / (1 + abs(sound / np.where(sound > 0, above, below)) ** sharpness) ** (
        1 / sharpness
    )


@pytest.mark.parametrize("sharpness", [1.6, 3, 30])
def test_unbending_is_the_inverse_until_the_top_is_flat(sharpness):
    curve = OverloadCurve()
    curve.knees[:] = curve.reach[:] = 0.2, 0.3
    curve.sharpness, curve.roughness = sharpness, 0.001
    for sound in (0.01, 0.18, -0.27):
        found, variance = unbend(curve, float(bent(sound, 0.2, 0.3, sharpness)))
        assert found == pytest.approx(sound, rel=1e-4) and variance < 1e-5
    found, variance = unbend(curve, float(bent(9.0, 0.2, 0.3, sharpness)))
    assert 0.2 <= found < 9 and variance == np.inf


@pytest.mark.parametrize("sharpness", [1.6, 200])
def test_one_sample_is_bent_by_the_formula_however_loud(sharpness):
    curve = OverloadCurve()
    curve.knees[:], curve.sharpness = (0.2, 0.3), sharpness
    for sound in (0.0, 0.18, -0.27, 0.5):
        assert overload_curve.bent(curve, sound) == pytest.approx(bent(sound, 0.2, 0.3, sharpness))
    assert overload_curve.bent(curve, -6e4) == pytest.approx(-0.3)


@pytest.mark.parametrize("sharpness", [2, 6])
def test_the_swarm_finds_both_knees_the_sharpness_and_the_missing_gain(sharpness):
    fit, search = overload_fit.OverloadFit(FRAMING), overload_epfes.OverloadEpfes(0)
    for count, sound in enumerate(scene.noise(200 * HOP, -14).reshape(-1, HOP)):
        overload_fit.gather(fit, bent(sound, 0.2, 0.3, sharpness).astype("f"), sound / 1.5, 1.0)
        if count == 0:
            overload_epfes.begin_search(search, fit)
        overload_epfes.breed(search, fit)
    above, below, softness, gain = search.swarm.mean
    assert [2**above, 2**below, 2**gain] == pytest.approx([0.2, 0.3, 1.5], rel=0.03)
    assert 1 / softness == pytest.approx(sharpness, rel=0.1)


def test_no_estimate_is_put_into_a_microphone_that_does_not_hear_it():
    overload, restoration = Overload(FRAMING, True, 0), Restoration(FRAMING)
    overload.curve.knees[:] = overload.curve.reach[:] = 0.1, 0.1
    muted = scene.noise(HOP, -70)
    mic = muted.copy()
    restore_hop(restoration, overload, mic, scene.noise(HOP, -15, seed=1))
    assert abs(mic - muted).max() < 10 * abs(muted).max()


def test_the_declipper_solves_its_equations():
    rng, state = np.random.default_rng(0), ar.Declipper(FRAMING)
    state.rest[: 4 * HOP] = scene.voice("near", 16000)[8000:][: 4 * HOP]
    variances = rng.choice([0, 1e-4, np.inf], HOP).astype("f")
    past, shown = state.rest[: 3 * HOP].astype(float), state.present.astype(float)
    ar.model_rest(state)
    ar.guess_hop(state, variances)

    a = state.whitener.filter.astype(float)
    matrix = np.stack([np.convolve(unit, a)[:HOP] for unit in np.eye(HOP)], 1)
    carried = np.pad(np.convolve(past, a)[3 * HOP :], (0, HOP - ar.ORDER))
    weights = np.minimum(state.unforeseen * state.power / (variances + 1e-20), ar.CERTAIN)
    wanted = np.linalg.solve(
        matrix.T @ matrix + np.diag(weights), weights * shown - matrix.T @ carried
    )
    assert scene.ratio_db(wanted, state.present - wanted) > 60
    assert scene.ratio_db(shown, state.present - shown) > 10


def test_levelling_undoes_the_droop():
    state, sound = droop.Droop(FRAMING), scene.noise(HOP, -10) + np.float32(0.5)
    droop.assume_droop(state, 0.02)
    drooped = np.array([droop.droop_sample(state, droop.ADDED, float(x)) for x in sound], "f")
    assert drooped[-20:].mean() < 0.3
    droop.level(state, droop.HEARD, drooped, drooped)
    np.testing.assert_allclose(drooped, sound, atol=1e-5)
