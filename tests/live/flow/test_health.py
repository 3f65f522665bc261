"""Counting dropouts by the clock, with the clock simulated."""

import numpy as np
import pytest

from rtaec.live.flow.health import GapCounter

RATE, BLOCK = 48000, 480


def gaps(ppm=0, lost=(), late=(), away=()):
    """Each of `lost`, `late` and `away` (of the one who looks) holds (start, length) in seconds."""
    counter, rng = GapCounter(RATE), np.random.default_rng(0)
    for now in np.cumsum(rng.uniform(0.05, 0.066, 2000)):
        if not any(0 < now - start < length for start, length in away):
            sound_s = next((start for start, length in late if 0 < now - start < length), now)
            sound_s -= sum(np.clip(now - start, 0, length) for start, length in lost)
            counter.look(now, int(sound_s * RATE * (1 + ppm / 1e6)) // BLOCK * BLOCK)
    return counter.gaps


@pytest.mark.parametrize("ppm", [-1000, 0, 1000])
def test_drift_lateness_and_an_absent_reader_are_no_dropouts(ppm):
    assert gaps(ppm, late=[(20, 0.4), (50.7, 3)], away=[(70, 8)]) == 0


def test_each_loss_counts_once():
    assert gaps(lost=[(10.2, 0.1), (30.5, 0.3), (60.9, 2), (90.3, 0.08)]) == 4
