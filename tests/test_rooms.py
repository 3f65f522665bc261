"""What is subtracted, with no suppressor: rooms, loudspeakers, channels, delays and clocks."""

import numpy as np
import pytest
import soxr

import rtaec
from rtaec import scene
from streams import RATE, both_filters, drifted, erle, fidelity, heard, run, seconds, tones

FAR = scene.voice("far", RATE, 14)
NEAR = 0.5 * scene.voice("near", RATE, 14)
CURVES = {
    "saturating": lambda x: np.tanh(6 * x) / 6,
    "clipping": lambda x: np.clip(x, -0.12, 0.12),
    "lopsided": lambda x: np.where(x > 0, np.tanh(8 * x) / 8, x),
}


def subtract(mic, ref, rate=RATE, **options):
    return run(mic, ref, rate, suppress=False, **options)


@both_filters
@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000])
def test_the_whole_band_is_cancelled_at_any_rate(filter, rate):
    ref = scene.noise(4 * rate, -20, seed=1)
    mic = heard(ref, rate, rt60_ms=100)
    out, _ = subtract(mic, ref, rate, filter=filter)
    assert erle(mic, out, 3, rate=rate) > 25


@both_filters
def test_unrelated_signals_teach_nothing(filter):
    out, aec = subtract(NEAR, FAR, filter=filter)
    assert fidelity(NEAR, out, 0) > 35
    assert aec.stats.delay_ms is None and not aec.stats.converged


@pytest.mark.parametrize("level", [1, 0.02])
@pytest.mark.parametrize("name", CURVES)
def test_the_curve_is_learned_at_any_level(name, level):
    mic = heard(CURVES[name](FAR))
    linear, _ = subtract(mic, level * FAR, nonlinear=False)
    modelled, _ = subtract(mic, level * FAR)
    assert erle(mic, modelled, 8) > erle(mic, linear, 8) + 7


def test_the_papers_basis_works_per_block():
    call = scene.call(RATE, 14)
    linear, _ = subtract(call.mic, call.ref, nonlinear=False)
    legendre, _ = subtract(call.mic, call.ref, nonlinear=rtaec.Epfes(basis="legendre"))
    assert erle(call.mic, legendre, 8) > erle(call.mic, linear, 8) + 5


def test_a_clean_loudspeaker_pays_nothing_for_the_curve():
    mic = heard(FAR)
    (modelled, aec), (linear, _) = subtract(mic, FAR), subtract(mic, FAR, nonlinear=False)
    assert erle(mic, modelled, 7) > erle(mic, linear, 7) - 0.3
    assert aec.stats.distortion_db is None


def test_a_long_tail_cancels_a_hall():
    ref = scene.noise(10 * RATE, -20, seed=1)
    mic = heard(ref, rt60_ms=1200)
    short, long = (subtract(mic, ref, tail_ms=tail)[0] for tail in (240, 1000))
    assert erle(mic, long, 8) > erle(mic, short, 8) + 10


@both_filters
@pytest.mark.parametrize("second", ["other", "far"], ids=["different", "identical"])
def test_stereo_is_two_loudspeakers(filter, second):
    ref = np.stack([FAR, scene.voice(second, RATE, 14)], axis=1)
    mic = heard(ref[:, 0]) + heard(ref[:, 1], delay_ms=41, seed=1)
    assert erle(mic, subtract(mic, ref, filter=filter, ref_channels=2)[0], 10) > 18


@pytest.mark.parametrize("second", ["other", "far"], ids=["different", "identical"])
@pytest.mark.parametrize("earlier_ms", [15, 45])
def test_a_weaker_loudspeaker_may_come_first(second, earlier_ms):
    ref = np.stack([FAR, scene.voice(second, RATE, 14)], axis=1)
    mic = heard(ref[:, 0], delay_ms=100) + 0.7 * heard(ref[:, 1], delay_ms=100 - earlier_ms, seed=1)
    assert erle(mic, subtract(mic, ref, ref_channels=2)[0], 10) > 25


@both_filters
def test_each_microphone_is_cleaned(filter):
    mic = np.stack([heard(FAR), heard(FAR, delay_ms=300, seed=1), np.zeros_like(FAR)], axis=1)
    out, _ = subtract(mic, FAR, filter=filter, mic_channels=3)
    assert min(erle(mic[:, m], out[:, m], 8) for m in range(2)) > 20
    assert not out[:, 2].any()


@both_filters
@pytest.mark.parametrize("fault", ["offset", "clipping", "rumble"])
def test_a_faulty_microphone_does_no_lasting_harm(filter, fault):
    clean = heard(FAR)
    mic = clean + np.float32(0.2 * (fault == "offset"))
    if fault == "clipping":
        mic[seconds(3, 5)] = np.clip(30 * (mic + NEAR)[seconds(3, 5)], -1, 1)
    if fault == "rumble":
        mic += 0.02 * np.sin(2 * np.pi * 6 / RATE * np.arange(len(mic)), dtype=np.float32)
    assert erle(clean, subtract(mic, FAR, filter=filter)[0], 10) > 18


@pytest.mark.parametrize("change", ["moved", "louder", "quieter"])
def test_a_change_is_followed_within_two_seconds(change):
    after = {"moved": heard(FAR, seed=1), "louder": 3 * heard(FAR), "quieter": heard(FAR) / 3}
    mic = np.r_[heard(FAR)[seconds(0, 7)], after[change][seconds(7)]]
    assert erle(mic, subtract(mic, FAR)[0], 9, 11) > 18


def test_a_limiter_is_followed():
    mic = heard(FAR) * (1 + 0.4 * np.sin(2 * np.pi * 3 / RATE * np.arange(len(FAR)), dtype="f"))
    assert erle(mic, subtract(mic, FAR)[0], 7) > 18


@pytest.mark.parametrize(("filter", "first_db"), [("kalman", 25), ("nlms", 12)])
def test_a_muted_loudspeaker_leaves_the_talker(filter, first_db):
    ref, near = scene.voice("far", RATE, 22), 0.5 * scene.voice("near", RATE, 22)
    out, _ = subtract(np.r_[heard(ref)[seconds(0, 7)], near[seconds(7)]], ref, filter=filter)
    assert fidelity(near, out, 8.5, 14) > first_db
    assert fidelity(near, out, 19) > 60


@both_filters
@pytest.mark.parametrize("delay_ms", [0, 600, 950, 1000])
def test_any_delay_is_cancelled_like_a_short_one(filter, delay_ms):
    ref = scene.voice("far", RATE, 15)
    near, far = heard(ref, delay_ms=30), heard(ref, delay_ms=delay_ms)
    late = delay_ms / 1000
    wanted = erle(near, subtract(near, ref, filter=filter)[0], 8, 14)
    assert erle(far, subtract(far, ref, filter=filter)[0], 8 + late, 14 + late) > wanted - 4


@pytest.mark.parametrize("delay_ms", [60, 190, 210, 700])
def test_the_filter_survives_a_jump_in_delay(delay_ms):
    mic = np.r_[heard(FAR, delay_ms=200)[seconds(0, 7)], heard(FAR, delay_ms=delay_ms)[seconds(7)]]
    out, aec = subtract(mic, FAR)
    assert aec.stats.delay_ms == pytest.approx(delay_ms, abs=1)
    assert erle(mic, out, 8.5, 10) > 20


@pytest.mark.parametrize("distraction", ["tones", "talk"])
def test_the_delay_holds_through_tones_and_talk(distraction):
    ref = FAR.copy()
    if distraction == "tones":
        ref[seconds(3)] = tones([500, 750, 500, 1000], 11, each_s=0.1)
    mic = heard(ref, delay_ms=250)
    mic[seconds(3)] += (distraction == "talk") * 4 * NEAR[seconds(3)]
    aec, delays = rtaec.EchoCanceller(RATE), []
    for block in zip(mic.reshape(-1, 1600), ref.reshape(-1, 1600), strict=True):
        aec.process(*block)
        delays.append(aec.stats.delay_ms)
    np.testing.assert_allclose(delays[20:], 250, atol=1)


def test_no_search_leaves_a_late_echo():
    mic = heard(FAR, delay_ms=500)
    assert erle(mic, subtract(mic, FAR, max_delay_ms=0)[0], 7) < 1


@both_filters
@pytest.mark.parametrize("ppm", [-300, 300])
def test_drift_is_measured_and_compensated(filter, ppm):
    ref = scene.voice("far", RATE, 30)
    mic = drifted(heard(ref, delay_ms=80), ppm)
    out, aec = subtract(mic, ref, filter=filter)
    assert aec.stats.drift_ppm == pytest.approx(ppm, abs=15)
    assert erle(mic, out, 22) > 18


@both_filters
@pytest.mark.parametrize("ppm", [0, 60])
def test_drift_is_measured_where_the_echo_has_moved_deep_into_the_filter(filter, ppm):
    ref = scene.voice("far", RATE, 50)
    near, far_off = heard(ref, delay_ms=60, seed=0), heard(ref, delay_ms=110, seed=5)
    moved = np.interp(np.arange(len(ref)) / RATE, [6, 14], [0, 1])
    mic = drifted((1 - moved) * near + moved * far_off, ppm)
    out, aec = subtract(mic, ref, filter=filter)
    assert aec.stats.drift_ppm == pytest.approx(ppm, abs=5)
    assert erle(mic, out, 40) > 24


def test_a_drift_that_has_ended_leaves_no_trace():
    call = scene.call(RATE, 60)
    aec = rtaec.EchoCanceller(RATE, suppress=False)
    fresh = erle(call.mic, aec.process(call.mic, call.ref), 40)
    aec.process(drifted(call.mic, 41)[seconds(0, 20)], call.ref[seconds(0, 20)])
    assert aec.stats.drift_ppm > 20
    aec.process(call.mic, call.ref)
    assert erle(call.mic, aec.process(call.mic, call.ref), 40) > fresh - 0.5
    assert aec.stats.drift_ppm == 0


def an_hour_in_minutes():
    """Microphone and reference for each minute; the first two and the last two are one scene."""
    home = scene.call(RATE, 60)
    ref, talker = home.ref, scene.voice("near", RATE, 60) / 2
    chime = 0.2 * np.sin(2 * np.pi * 440 / RATE * np.arange(len(ref)), dtype=np.float32)
    slow = scene.call(RATE, 60, delay_ms=120, seed=2).mic
    others = [
        (scene.call(RATE, 60, delay_ms=500, drive=0, seed=1).mic, ref),
        (home.mic + talker, ref),
        (talker, np.zeros_like(ref)),
        (soxr.resample(slow, RATE, RATE * 1.00015)[: len(ref)], ref),
        (scene.convolve(chime, scene.room(RATE)), chime),
        (talker, ref),
        (scene.call(RATE, 60, noise_db=-35, seed=3).mic, ref / 20),
    ]
    ends = [(home.mic, ref)] * 2
    return ends + others * 8 + ends


def test_an_hour_of_changing_scenes_ends_as_well_as_it_began():
    aec = rtaec.EchoCanceller(RATE, suppress=False)
    figures = [erle(mic, aec.process(mic, ref), 0) for mic, ref in an_hour_in_minutes()]
    assert len(figures) == 60
    assert figures[1] > 25
    assert figures[-1] > figures[1] - 1
