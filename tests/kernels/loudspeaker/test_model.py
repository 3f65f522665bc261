"""The limiter is found where there is one, and only there."""

import dataclasses
import json

import compressors
import numpy as np
import pytest
import soxr

import rtaec
from rtaec import scene
from rtaec.engine.loudspeaker import LimiterSettings, LoudspeakerSettings, read_settings, start_from
from streams import RATE, erle, fidelity, heard, run, seconds

FAR = scene.voice("far", RATE, 14)
LIMITED = compressors.peak(FAR)
TIME_S = np.arange(len(FAR)) / RATE


def subtract(mic, ref=FAR, **options):
    return run(mic.astype("f"), ref, suppress=False, **options)


def model_of(aec):
    return aec._engine.pipeline.microphones[0].loudspeakers[0]


def compression_over_time(mic):
    aec, found = rtaec.EchoCanceller(RATE, suppress=False), []
    for m, r in zip(mic.astype("f").reshape(-1, 1600), FAR.reshape(-1, 1600), strict=True):
        aec.process(m, r)
        found.append(aec.stats.compression_db)
    return found


@pytest.fixture(scope="module")
def learned():
    return read_settings(model_of(subtract(heard(LIMITED))[1]))


@pytest.mark.parametrize("kind", ["peak", "RMS", "look-ahead", "bass cut, then peak"])
def test_compressors_of_other_designs_are_cancelled(kind):
    mic = heard(compressors.COMPRESSORS[kind](FAR))
    modelled, linear = (erle(mic, subtract(mic, nonlinear=on)[0], 8) for on in (True, False))
    assert modelled > linear + 4


def test_the_settings_are_near_the_truth(learned):
    # The true one, -24 dB, is for an envelope with an attack of 2 ms, which stays under the peaks.
    assert -24 < learned.limiter.threshold_db < -16
    assert learned.limiter.slope == pytest.approx(0.75, abs=0.2)
    assert 40 < learned.limiter.release_ms < 200


def test_stats_give_the_gain_reduction():
    deepest = -20 * np.log10(np.min(np.abs(LIMITED[FAR > 0.01] / FAR[FAR > 0.01])))
    assert max(compression_over_time(heard(LIMITED))[60:]) == pytest.approx(deepest, abs=4)


@pytest.mark.parametrize("rate", [8000, 44100])
def test_a_limiter_is_found_at_other_rates(rate):
    ref, played = (soxr.resample(x.astype("f"), RATE, rate) for x in (FAR, LIMITED))
    mic = heard(played, rate)
    outs = (subtract(mic, ref, rate=rate, nonlinear=on)[0] for on in (True, False))
    modelled, linear = (erle(mic, out, 8, rate=rate) for out in outs)
    assert modelled > linear + 4


def test_the_limiter_outlasts_double_talk():
    near = np.where(TIME_S > 8, 0.3 * scene.voice("near", RATE, 14), 0)
    outs = (subtract(heard(LIMITED) + near, nonlinear=on)[0] for on in (True, False))
    modelled, linear = (fidelity(near, out, 10) for out in outs)
    assert modelled > linear + 5


@pytest.mark.parametrize("at_s", [1.5, 2.3, 6])
@pytest.mark.parametrize("change", ["down", "up", "mute", "fade", "jump"])
def test_a_change_of_level_is_no_compression(change, at_s):
    echo, after = heard(FAR), at_s < TIME_S
    changed = {
        "down": 0.25 * echo,
        "up": 4 * echo,
        "mute": echo * (at_s + 1.5 < TIME_S),
        "fade": echo * 10 ** ((at_s - TIME_S) / 10),
        "jump": heard(FAR, delay_ms=160),
    }[change]
    assert set(compression_over_time(np.where(after, changed, echo))) == {None}


def test_a_limiter_that_starts_late_is_found():
    assert compression_over_time(heard(np.where(TIME_S > 6, LIMITED, FAR / 2)))[-1] is not None


def test_a_limiter_that_stops_is_dropped():
    found = compression_over_time(heard(np.where(TIME_S < 5, LIMITED, FAR / 2)))
    assert found[49] is not None
    assert found[-1] is None


def test_stored_settings_give_a_head_start(learned):
    numbers = json.loads(json.dumps(dataclasses.asdict(learned)))
    stored = LoudspeakerSettings(**numbers | {"limiter": LimiterSettings(**numbers["limiter"])})
    mic, start = heard(LIMITED).astype("f"), seconds(0, 3)
    warm, cold = (rtaec.EchoCanceller(RATE, suppress=False) for _ in range(2))
    start_from(model_of(warm), stored)
    assert vars(read_settings(model_of(warm)).limiter) == pytest.approx(numbers["limiter"])
    outs = [aec.process(mic[start], FAR[start])[RATE:] for aec in (cold, warm)]
    assert scene.ratio_db(*outs) > 2


@pytest.mark.parametrize("bad", [{"makeup": np.nan}, {"scale": 0}, {"coefficients": (0, 0, 0)}])
def test_bad_settings_are_refused_and_change_nothing(learned, bad):
    model = model_of(rtaec.EchoCanceller(RATE))
    before = read_settings(model)
    with pytest.raises(ValueError, match=next(iter(bad))):
        start_from(model, dataclasses.replace(learned, **bad))
    assert read_settings(model) == before
