"""Two streams on simulated clocks, lined up by their arrival for a real canceller."""

import numpy as np
import pytest
import soxr

from rtaec import EchoCanceller, scene
from rtaec.live.flow.arrivals import ArrivalSource
from rtaec_kernels.live.ring import Ring, append

RATE, MIC_BLOCK, REF_BLOCK = 16000, 85, 64


def call(seconds, ppm=0, lost=(0, 0), ref_ends_s=np.inf, lag_s=None, **options):
    """The microphone, what is left of it, and how long its newest frame had waited at each look.

    Blocks come up to 8 ms late. The frames `lost` of the microphone never come. After 4 s the
    source is told that the echo has `lag_s`.
    """
    far = np.concatenate([scene.voice(name, RATE) for name in ("far", "other", "near")])
    ref_rate = RATE * (1 + ppm / 1e6)
    ref = soxr.resample(far, RATE, ref_rate, "VHQ")[: round(min(seconds, ref_ends_s) * ref_rate)]
    mic = 0.5 * scene.convolve(far, scene.room(RATE, delay_ms=20))[: seconds * RATE]
    mic += scene.noise(len(mic), -80)
    rng, events = np.random.default_rng(0), []
    for side, sound, block, rate in ((0, mic, MIC_BLOCK, RATE), (1, ref, REF_BLOCK, ref_rate)):
        starts = np.arange(0, len(sound) - block, block)
        starts = starts[(starts < lost[0]) | (starts >= lost[1]) | bool(side)]
        times = np.maximum.accumulate(
            (starts + block) / rate + 0.008 * rng.random(len(starts)) ** 8
        )
        events += [
            (t, side, sound[n : n + block, None]) for t, n in zip(times, starts, strict=True)
        ]
    aec, rings, now = EchoCanceller(RATE, **options), [Ring(RATE, 1), Ring(RATE, 1)], [0.0]
    source = ArrivalSource(*rings, aec._engine, clock=lambda: now[0])
    heard, clean, waits, taken = [], [], [], 0
    for now[0], side, block in sorted(events, key=lambda event: event[0]):
        append(rings[side], block)
        if lag_s and now[0] > 4:
            assert source.make_up(lag_s)
            lag_s = None
        for _ in range(2):
            take = source.take()
            heard.append(take.mic)
            clean.append(aec.process(take.mic, take.ref))
            taken += len(take.mic)
            if not source.is_stepping:
                break
        waits.append((rings[0].written - taken) / RATE)
    return np.concatenate(heard)[:, 0], np.concatenate(clean)[aec.latency :, 0], np.array(waits)


def removed_db(mic, clean, from_s):
    starts = range(from_s * RATE, len(clean) - RATE, RATE)
    return [scene.ratio_db(mic[n : n + RATE], clean[n : n + RATE]) for n in starts]


@pytest.mark.parametrize("ppm", [-400, 0, 400])
def test_drift_neither_holds_the_microphone_back_nor_lets_the_echo_through(ppm):
    """In this time the clocks part by more than the echo's delay."""
    mic, clean, waits = call(55, ppm, suppress=False)
    assert min(removed_db(mic, clean, 15)) > 25
    assert np.quantile(waits[-len(waits) // 5 :], 0.9) < 0.007


def test_the_echo_goes_again_after_the_microphone_has_lost_more_than_its_delay():
    mic, clean, waits = call(12, lost=(6 * RATE, 6 * RATE + RATE // 10), suppress=False)
    assert min(removed_db(mic, clean, 8)) > 20 and np.median(waits[-200:]) < 0.005


@pytest.mark.parametrize(("lag_s", "waits_s"), [(0.003, (0.008, 0.014)), (0.03, (0, 0))])
def test_lining_up_anew_costs_no_cancelling(lag_s, waits_s):
    mic, clean, waits = call(7, lag_s=lag_s, suppress=False)
    assert min(removed_db(mic, clean, 3)) > 25
    assert waits_s[0] <= np.quantile(waits[-400:], 0.75) <= waits_s[1]


def test_the_microphone_goes_on_without_a_reference_that_has_stopped():
    mic, _, waits = call(5, ref_ends_s=2)
    assert len(mic) > 4.7 * RATE and waits.max() < 0.3
