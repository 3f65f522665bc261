"""Lining up two devices' rings, with their clocks simulated."""

import numpy as np
import pytest

from rtaec.live.command.listening import MONITOR_EARLY_MS
from rtaec.live.flow.lineup import MonitorSource, PlayedSource
from rtaec_kernels.live.callback import Exchange
from rtaec_kernels.live.ring import Ring, append

RATE = 8000


def extend(ring, frames, seconds_each=1 / RATE, start_s=0):
    """Each sample says when it was recorded."""
    times = start_s + (ring.written + np.arange(frames)) * seconds_each
    append(ring, times.astype(np.float32)[:, None])


@pytest.mark.parametrize("ppm", [-2000, 0, 2000])
def test_a_monitor_on_its_own_clock_stays_within_early_ms_and_no_microphone_sample_is_lost(ppm):
    mic, ref, takes = Ring(10 * RATE, 1), Ring(10 * RATE, 1), []
    source, ref_rate = MonitorSource(mic, ref, RATE), RATE * (1 + ppm / 1e6)
    for tick in range(1, 12_001):
        extend(mic, 80)
        due = int((tick / 100 + 0.5) * ref_rate) // 256 * 256  # it began earlier, in larger blocks
        extend(ref, due - ref.written, 1 / ref_rate, -0.5)
        takes.append(source.take())
    lead = np.concatenate([take.ref - take.mic for take in takes])
    assert np.abs(lead).max() < MONITOR_EARLY_MS / 1000 - 0.01
    assert np.count_nonzero(np.abs(np.diff(lead[:, 0])) > 0.001) <= abs(ppm) / 400
    heard = np.concatenate([take.mic for take in [*takes, source.take(final=True)]])
    assert np.array_equal(np.rint(heard[:, 0].astype(float) * RATE), np.arange(120 * RATE))


def test_what_was_overwritten_is_counted_and_the_rest_is_in_step():
    exchange = Exchange(RATE, RATE, 1, 1)
    source = PlayedSource(exchange)
    extend(exchange.heard, 40 * RATE)
    extend(exchange.played, 40 * RATE)
    mic, ref, missed = source.take()
    assert missed + len(mic) == 40 * RATE and len(mic) >= 9 * RATE
    assert np.array_equal(mic, ref) and round(float(mic[0, 0]) * RATE) == missed
