"""An output's queue on another clock, simulated in blocks of 10 ms."""

import numpy as np
import pytest

from rtaec.live.flow.pacing import CUSHION_S, Pacer

RATE, BLOCK = 8000, 80
CUSHION = CUSHION_S * RATE


def play(seconds, ppm=0, queued=CUSHION):
    """Bursts of 0.4 s with pauses of 0.1 s. Returns the queue over time, the bursts' sum, cuts."""
    pacer, depths, loud = Pacer(RATE, CUSHION_S), [], 0
    for tick in range(100 * seconds):
        block = pacer.fit(np.full((BLOCK, 1), 1 if tick % 50 < 40 else 0.001), round(queued))
        queued += len(block) - BLOCK * (1 + ppm / 1e6)
        depths.append(queued)
        loud += np.count_nonzero(block == 1)
    return np.array(depths), loud / (80 * seconds * BLOCK), pacer.cuts


@pytest.mark.parametrize("ppm", [-2000, 0, 2000])
def test_drift_is_taken_up_in_the_pauses(ppm):
    depths, kept, cuts = play(120, ppm)
    assert depths.min() > 0 and depths.max() < 1.2 * CUSHION and (kept, cuts) == (1, 0)


def test_a_short_stall_is_made_up_in_the_pauses_and_a_long_one_at_once():
    depths, kept, cuts = play(8, queued=0.2 * RATE)
    assert depths[-1] <= CUSHION and (kept, cuts) == (1, 0)
    depths, kept, cuts = play(8, queued=2 * RATE)
    assert depths[-1] <= CUSHION and kept < 1 and cuts == 1
