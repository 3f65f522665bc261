"""Selection by rank."""

import numpy as np
import pytest

import rtaec
from rtaec import scene
from rtaec_kernels.epfes.swarm import Swarm, select, weigh
from streams import RATE, both_filters, erle, run


def test_the_fittest_share_is_the_elite_however_uneven_the_weights():
    swarm = Swarm(2, 21, smoothing=0, elite_share=0.5)
    likelihood = -100 * np.random.default_rng(0).permutation(21).astype("f")
    weigh(swarm, likelihood)
    select(swarm)
    assert set(swarm.elite[: swarm.elite_count]) == set(np.argsort(-likelihood)[:11])
    np.testing.assert_array_equal(swarm.dropped[:21], likelihood < -1000)


@both_filters
def test_a_curve_is_learned_by_rank_too(filter):
    call = scene.call(RATE, 8, drive=6)
    linear, usual, ranked = (
        erle(call.mic, run(call.mic, call.ref, filter=filter, suppress=False, nonlinear=n)[0], 5)
        for n in (False, True, rtaec.Epfes(elite_share=0.3))
    )
    assert usual != ranked > linear + 3


@pytest.mark.parametrize("fields", [{"elite_share": 1}, {"elite_share": 0.5, "threshold": 1}])
def test_a_bad_share_is_refused(fields):
    with pytest.raises(ValueError, match="elite_share"):
        rtaec.Epfes(**fields)
