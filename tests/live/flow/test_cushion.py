"""The virtual microphone's queue, with a simulated server that reads it by the millisecond."""

import numpy as np
import pytest

from rtaec.live.flow.cushion import CALM_S, Cushion

RATE, TICK, BLOCK_MS = 8000, 8, 5


def feed(seconds, ppm=0, stalls=()):
    """Bursts of 0.4 s with pauses of 0.1 s, and none written during `stalls` of (second, ms).

    Returns the cushion, the queue in ms at each second, and the share of the bursts that went out.
    """
    cushion, queues, held = Cushion(RATE), [], []
    written = loud = 0
    read, dry = 0.0, True
    for ms in range(1000 * seconds):
        if ms % BLOCK_MS == 0:
            held.append(np.full((BLOCK_MS * TICK, 1), 1 if ms % 500 < 400 else 0.001, np.float32))
            if not any(0 <= ms - 1000 * start < length for start, length in stalls):
                block, held = cushion.fit(np.concatenate(held)), []
                written, loud, dry = written + len(block), loud + np.sum(block == 1), False
                cushion.note(cushion.position, round(read))
        if ms % 1000 == 995:
            queues.append((written - read) / TICK)
        read += TICK * (1 + ppm / 1e6)
        if read > written:
            if not dry:
                cushion.ran_dry()
            read, dry = written, True
    return cushion, np.array(queues), loud / (0.8 * seconds * RATE)


@pytest.mark.parametrize("ppm", [-500, 0, 500])
def test_it_stays_short_and_level_on_another_clock_and_only_pauses_change(ppm):
    cushion, queues, kept = feed(60, ppm, stalls=[(30, 10)])
    assert cushion.dropouts == 0 and queues[3:].max() < 25 and np.ptp(queues[3:]) < 4
    assert 1000 * cushion.queued_s == pytest.approx(queues[-1], abs=1.5)
    assert kept == pytest.approx(1, abs=0.001)  # it starts with no wait for a pause


def test_it_grows_after_a_dropout_until_such_stalls_cause_none():
    cushion, queues, _ = feed(40, stalls=[(second, 30) for second in range(4, 40, 4)])
    assert 1 <= cushion.dropouts <= 3 and 30 < queues[-1] < 60 and queues[2] < 25
    assert cushion.block_s > Cushion(RATE).block_s


def test_one_long_stall_is_one_dropout_and_is_forgotten_after_a_calm():
    cushion, queues, _ = feed(round(CALM_S) + 12, stalls=[(5, 900)])
    assert cushion.dropouts == 1 and 28 < queues[12] < 38 and queues[-1] < 25
