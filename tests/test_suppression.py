"""The suppressor as a user meets it."""

import numpy as np
import pytest

import rtaec
from rtaec import scene
from streams import RATE, both_filters, erle, fidelity, heard, levels_db, run, seconds, tones


@both_filters
def test_echo_alone_leaves_a_steady_background(filter):
    call = scene.call(RATE, 12, noise_db=-55)
    levels = levels_db(run(call.mic, call.ref, filter=filter)[0][seconds(1)], RATE // 10)
    assert -73 < levels.min() < levels.max() < min(-63, levels.min() + 8)


def test_the_first_syllable_of_an_interruption_is_kept():
    """Two voices of one synthesiser are the hard case: a start in step with the echo is doubted."""
    for start_s in np.arange(6, 8.5, 0.25):
        call = scene.call(RATE, 10, near_s=(start_s, 10))
        onset = np.flatnonzero(np.abs(call.near) > 0.02)[0] / RATE
        out, _ = run(call.mic, call.ref)
        assert fidelity(call.near, out, onset, onset + 0.1) > 12
        assert fidelity(call.near, out, start_s) > 15


@pytest.mark.parametrize("suppress", [True, False])
def test_near_end_active_tells_a_talker_from_echo(suppress):
    call, aec = scene.call(RATE, 12, near_s=(6, 10)), rtaec.EchoCanceller(RATE, suppress=suppress)
    active = []
    for block in zip(call.mic.reshape(-1, 160), call.ref.reshape(-1, 160), strict=True):
        aec.process(*block)
        active.append(aec.stats.near_end_active)
    active = np.array(active)
    assert active[levels_db(call.near, 160) > -40].mean() > 0.95
    assert not active[:600].any() and not active[1100:].any()


@pytest.mark.parametrize(
    "change", [{"seed": 1, "direct_db": -5}, {"delay_ms": 300}], ids=["room", "delay"]
)
def test_a_lost_echo_is_covered(change):
    ref = scene.voice("far", RATE, 10)
    mic = np.r_[heard(ref)[seconds(0, 6)], heard(ref, **change)[seconds(6)]]
    assert erle(mic, run(mic, ref)[0], 6.4) > 30


@both_filters
def test_it_steps_aside_for_a_headset(filter):
    ref, near = scene.voice("far", RATE, 8), np.pad(scene.voice("near", RATE, 4), (4 * RATE, 0))
    mic = near + scene.noise(len(ref), -70)
    assert fidelity(mic, run(mic, ref, filter=filter)[0], 4) > 40


@pytest.mark.parametrize("muted_s", [3, 12])
def test_an_echo_that_comes_back_is_gone_within_a_second(muted_s):
    ref, back = scene.voice("far", RATE, 10 + muted_s), 6 + muted_s
    mic = heard(ref)
    mic[seconds(6, back)] = scene.noise(muted_s * RATE, -70)
    assert erle(mic, run(mic, ref)[0], back + 1) > 30
    assert erle(mic, run(mic, ref, suppress=False)[0], back + 1.5) > 15


def test_the_top_of_the_band_is_kept_in_double_talk_at_48_khz():
    rate, call = 48000, scene.call(48000, 8, near_s=(5, 8))
    whistle = 0.01 * np.sin(2 * np.pi * 18000 / rate * np.arange(3 * rate))
    mic = call.mic + np.pad(whistle, (5 * rate, 0))
    out, _ = run(mic, call.ref, rate)
    assert erle(mic, out, 0, 5, rate) > 30
    assert out[5 * rate :] @ whistle / (whistle @ whistle) == pytest.approx(1, abs=0.1)


def test_a_talkers_treble_is_kept_in_double_talk_at_48_khz():
    rate, call = 48000, scene.call(48000, 8, near_s=(5, 8))
    treble = 0.3 * call.near * np.sin(2 * np.pi * 18000 / rate * np.arange(8 * rate))
    mic = call.mic + treble
    out, _ = run(mic, call.ref, rate)
    assert erle(mic, out, 0, 5, rate) > 30
    assert out @ treble / (treble @ treble) == pytest.approx(1, abs=0.1)


@both_filters
@pytest.mark.parametrize("rate", [8000, 11025, 22050, 32000, 44100, 96000])
def test_any_rate_loses_its_echo_and_keeps_its_talker(filter, rate):
    call = scene.call(rate, 6, near_s=(4, 6))
    out, _ = run(call.mic, call.ref, rate, filter=filter)
    assert erle(call.mic, out, 0, 4, rate) > 25
    least_db = 4 if (filter, rate) == ("nlms", 96000) else 8  # a talker upsets that filter
    assert erle(call.near, out - call.near, 4, 6, rate) > least_db


def test_the_probability_of_a_talker_is_low_on_echo_and_high_on_talk():
    call, aec, found = scene.call(RATE, 8, near_s=(5, 8)), rtaec.EchoCanceller(RATE), []
    for block in zip(call.mic.reshape(-1, 160), call.ref.reshape(-1, 160), strict=True):
        aec.process(*block)
        found.append(aec.stats.near_end_probability)
    assert 0 <= np.mean(found[:500]) < 0.1
    assert 0.9 < np.mean(np.array(found)[levels_db(call.near, 160) > -40]) <= 1


@pytest.mark.parametrize("playing", [0, 1])
def test_denoise_removes_the_noise_and_keeps_the_talker(playing):
    call = scene.call(RATE, 9, near_s=(6, 9), noise_db=-45)
    mic = call.mic - (1 - playing) * call.echo
    out, _ = run(mic, playing * call.ref, denoise=True)
    assert levels_db(out[seconds(3, 6)], RATE).max() < -70
    assert abs(erle(call.near, out, 6)) < 1.5


def test_denoise_keeps_a_first_word_after_a_long_pause_and_sinks_again_after_the_last():
    call = scene.call(RATE, 14, near_s=(6, 8), noise_db=-45)
    out, _ = run(call.mic - call.echo, 0 * call.ref, denoise=True)
    onset = np.flatnonzero(np.abs(call.near) > 0.02)[0] / RATE
    assert abs(erle(call.near, out, onset, onset + 0.1)) < 1.5
    assert levels_db(out[seconds(9, 10)], RATE) < -60 and levels_db(out[seconds(13)], RATE) < -75


def test_denoise_needs_the_suppressor():
    with pytest.raises(ValueError, match="denoise=True needs suppress=True"):
        rtaec.EchoCanceller(RATE, denoise=True, suppress=False)


def test_music_in_the_room_passes_untouched_when_nothing_echoes():
    music, silence = tones([262, 330, 392, 523], 4) / 4, np.zeros(4 * RATE, np.float32)
    assert fidelity(music, run(music, silence)[0], 0) > 60
    call = scene.call(RATE, 5)
    mic = np.r_[call.mic, music + scene.noise(len(music), -70)]
    assert abs(erle(mic, run(mic, np.r_[call.ref, silence])[0], 7)) < 1
