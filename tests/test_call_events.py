"""What happens in a call, with both filters: mutes, moving delays, level steps, cold starts."""

import numpy as np
import pytest

import rtaec
from rtaec import scene
from streams import RATE, both_filters, drifted, erle, fidelity, heard, run, seconds, tones

FAR = scene.voice("far", RATE, 20)
NEAR = 0.5 * scene.voice("near", RATE, 20)


def mid_word(signal, after_s):
    loud = np.square(signal[: len(signal) // 800 * 800]).reshape(-1, 800).mean(1) > signal.var() / 3
    return next(j for j in range(round(20 * after_s), len(loud)) if loud[j - 1 : j + 3].all()) / 20


def states(mic, ref, **options):
    """Each in the order of its coming."""
    aec, seen = rtaec.EchoCanceller(RATE, **options), []
    for block in zip(mic.reshape(-1, 160), ref.reshape(-1, 160), strict=True):
        aec.process(*block)
        seen += [aec.stats.echo_state] * (seen[-1:] != [aec.stats.echo_state])
    return seen


@both_filters
@pytest.mark.parametrize("gone_s", [1, 9])
@pytest.mark.parametrize("meanwhile", ["zeros", "floor", "headset"])
def test_an_echo_that_returns_is_cancelled_at_once(filter, gone_s, meanwhile):
    mic = heard(FAR)
    back = mid_word(mic, 6 + gone_s)
    floor = scene.noise(len(FAR), -70, seed=1)
    instead = {"zeros": 0 * floor, "floor": floor, "headset": floor + NEAR}[meanwhile]
    mic[seconds(6, back)] = instead[seconds(6, back)]
    assert erle(mic, run(mic, FAR, filter=filter, suppress=False)[0], back + 0.2, back + 1) > 18
    out, _ = run(mic, FAR, filter=filter)
    # In the middle of a talker's word, the first moments of the echo pass for more of it.
    assert erle(mic, out, back, back + 2) > (12 if meanwhile == "headset" else 15)
    if meanwhile == "zeros":
        assert not out[seconds(6.05, back - 0.05)].any()
    if meanwhile == "headset" and gone_s > 1:
        assert fidelity(mic, out, 12, back - 0.1) > (40 if filter == "kalman" else 25)


@pytest.mark.parametrize(("filter", "zeros"), [("kalman", False), ("nlms", True)])
def test_the_room_outlasts_ten_minutes_without_its_echo(filter, zeros):
    aec, mic = rtaec.EchoCanceller(RATE, filter=filter, suppress=False), heard(FAR)
    aec.process(mic, FAR)
    for _ in range(30):
        aec.process(0 * NEAR if zeros else NEAR + scene.noise(len(FAR), -70), FAR)
    assert aec.stats.echo_state == ("muted" if zeros else "absent")
    assert erle(mic, aec.process(mic, FAR), 0.4, 1.5) > 18


@both_filters
def test_a_loudspeaker_after_a_headset_is_learned(filter):
    mic = np.r_[(NEAR + scene.noise(len(FAR), -70))[seconds(0, 10)], heard(FAR)[seconds(10)]]
    assert erle(mic, run(mic, FAR, filter=filter)[0], 10.3, 13) > 20
    assert states(mic, FAR, filter=filter) == ["searching", "absent", "converging", "tracking"]


def test_stats_tell_the_story_of_a_call():
    mic = heard(FAR)
    mic[seconds(5, 7)], mic[seconds(10, 15)] = 0, scene.noise(5 * RATE, -70)
    story = "searching converging tracking muted tracking lost absent tracking"
    assert states(mic, FAR) == story.split()


@both_filters
@pytest.mark.parametrize("step_ms", [-150, -20, -1.3, 0.4, 10, 700])
def test_a_known_room_is_found_at_a_new_delay_within_a_syllable(filter, step_ms):
    before, after = (heard(FAR[seconds(0, 10)], delay_ms=200 + ms) for ms in (0, step_ms))
    at = mid_word(after, 7)
    mic = np.r_[before[seconds(0, at)], after[seconds(at)]]
    out, aec = run(mic, FAR[seconds(0, 10)], filter=filter, suppress=False)
    assert erle(mic, out, at + 0.3, at + 1) > 15
    assert aec.stats.delay_ms == pytest.approx(200 + step_ms, abs=0.5)


@both_filters
@pytest.mark.parametrize("kind", ["slips", "wanders"])
def test_a_delay_that_keeps_moving(filter, kind):
    time_s = np.arange(len(FAR)) / RATE
    late_s = 0.02 * (time_s // 2.5 % 2) if kind == "slips" else 5e-4 * np.sin(time_s)
    mic = np.interp(time_s - late_s, time_s, heard(FAR, delay_ms=100))
    assert erle(mic, run(mic, FAR, filter=filter)[0], 4) > 20


@both_filters
def test_answers_that_each_start_after_another_wait(filter):
    aec, removed = rtaec.EchoCanceller(RATE, filter=filter), []
    for turn, wait_ms in enumerate([300, 800, 100, 600, 250]):
        answer = FAR[seconds(3 * turn, 3 * turn + 3)]
        mic = heard(np.pad(answer, (0, 2 * RATE)), delay_ms=wait_ms)
        aec.playback(answer)
        removed.append(erle(mic, aec.process(mic), 0))
    assert min(removed) > 15


@both_filters
@pytest.mark.parametrize("step_db", [-20, 20])
def test_a_level_that_steps_in_mid_word(filter, step_db):
    mic = heard(FAR[seconds(0, 10)], noise_db=-90) / 4
    at = mid_word(mic, 7)
    mic[seconds(at)] *= 10 ** (step_db / 20)
    ref = FAR[seconds(0, 10)]
    assert erle(mic, run(mic, ref, filter=filter, suppress=False)[0], at + 0.3, at + 1.3) > 15
    assert erle(mic, run(mic, ref, filter=filter)[0], at + 0.1, at + 2) > 20


@both_filters
@pytest.mark.parametrize("late_ms", [20, 300])
def test_a_reference_after_its_echo_is_named_and_can_be_waited_for(filter, late_ms):
    mic = heard(FAR[seconds(0, 8)], delay_ms=0)
    ref = np.pad(FAR, (late_ms * RATE // 1000, 0))[: len(mic)]
    told = run(mic, ref, filter=filter)[1].stats.reference_late_ms
    assert told == pytest.approx(late_ms, abs=1)
    out, aec = run(mic, ref, filter=filter, suppress=False, early_ms=late_ms + 30)
    assert erle(mic, out, 5, 7.5) > 20
    assert aec.stats.delay_ms == pytest.approx(-late_ms, abs=1)
    assert aec.stats.reference_late_ms is None


@both_filters
def test_early_ms_is_all_in_the_latency(filter):
    plain, held = (rtaec.EchoCanceller(RATE, filter=filter, early_ms=ms) for ms in (0, 100))
    assert held.latency == plain.latency + 1600
    out = held.process(NEAR[:RATE], 0 * FAR[:RATE])
    np.testing.assert_allclose(out[held.latency :], NEAR[: RATE - held.latency], atol=1e-5)


def test_a_headset_is_no_late_reference():
    assert run(NEAR, FAR)[1].stats.reference_late_ms is None


@both_filters
@pytest.mark.parametrize(("rate", "delay_ms"), [(8000, 30), (8000, 950), (16000, 500)])
def test_both_talk_from_the_first_sample(filter, rate, delay_ms):
    ref, near = scene.voice("far", rate, 3), 0.5 * scene.voice("near", rate, 3)
    mic = heard(ref, rate, delay_ms=delay_ms) + near
    out, aec = run(mic, ref, rate, filter=filter)
    assert aec.stats.delay_ms == pytest.approx(delay_ms, abs=1)
    assert scene.ratio_db(near, out - near) > scene.ratio_db(near, mic - near) + 1.5


@pytest.mark.parametrize("delay_ms", [30, 420, 700])
@pytest.mark.parametrize(
    ("notes", "each_s"), [([880], 0.25), ([523, 784], 0.3), ([660, 990, 550], 0.6)]
)
def test_chimes_lock_no_false_delay(delay_ms, notes, each_s):
    ref = tones(notes, 8, each_s)
    found = run(heard(ref, delay_ms=delay_ms), ref)[1].stats.delay_ms
    assert found is None or found == pytest.approx(delay_ms, abs=5)


@both_filters
@pytest.mark.parametrize("ppm", [-150, 80])
@pytest.mark.parametrize("talk", [0, 1])
def test_drift_is_noticed_in_three_seconds(filter, ppm, talk):
    ref = FAR[seconds(0, 3.3)]
    mic = drifted(heard(ref), ppm) + talk * NEAR[: len(ref)]
    assert 0.5 < run(mic, ref, filter=filter)[1].stats.drift_ppm / ppm < 1.5
