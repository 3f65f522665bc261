"""The per-block EPFES against the formulas and a direct solve."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.loudspeaker import curve_fitness
from streams import RATE, run


@pytest.fixture(scope="module")
def model():
    call = scene.call(RATE, 10, drive=6)
    aec = run(call.mic, call.ref)[1]
    return aec._engine.pipeline.microphones[0].loudspeakers[0].shaper


def explained(model, a):
    c = np.r_[1, a]
    return (c @ model.fit.cross) ** 2 / (c @ model.fit.gram @ c)


def test_the_likelihood_follows_the_formula(model):
    curve_fitness.rate_particles(model.swarm, model.curve.basis, model.fit, model.sums)
    particles = model.swarm.particles.T.astype(float)
    bends = np.diff(particles.reshape(len(particles), 2, -1), prepend=0) ** 2
    wanted = [explained(model, a) for a in particles] - curve_fitness.PRIOR_STIFFNESS * bends.sum(
        (1, 2)
    )
    np.testing.assert_allclose(
        model.swarm.likelihood, curve_fitness.TEMPER * (wanted - wanted[0]), atol=1e-2
    )


def test_the_swarm_explains_nearly_as_much_as_a_direct_solve(model):
    c = np.linalg.solve(model.fit.gram, model.fit.cross)
    line, best = explained(model, 0 * c[1:]), explained(model, c[1:] / c[0])
    assert explained(model, model.swarm.mean) - line > 0.99 * (best - line) > 0
