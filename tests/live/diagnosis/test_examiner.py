"""Telling a reference that is the microphone from one that has an echo in it."""

import numpy as np
import pytest
import soxr

from rtaec import scene
from rtaec.live.diagnosis.examiner import examine

RATE = 16000


def verdicts(mic, ref):
    """For each second by itself."""
    pairs = zip(*(x[: len(x) // RATE * RATE].reshape(-1, RATE, 1) for x in (mic, ref)), strict=True)
    return [examine(*pair, RATE).crosstalk_s is not None for pair in pairs]


@pytest.mark.parametrize(("shift", "gain"), [(0, 1), (1, 0.5), (2402, -2)])
def test_a_copy_is_noticed_whatever_its_gain_and_its_delay_in_fractions_of_a_sample(shift, gain):
    source = scene.voice("near", 48000, 5) + scene.noise(5 * 48000, -60)
    mic, ref = (soxr.resample(x, 48000, RATE) for x in (source, gain * np.roll(source, shift)))
    assert np.mean(verdicts(mic, np.round(ref * 32768) / 32768)) > 0.9


@pytest.mark.parametrize("direct_db", [0, 15])
def test_an_echo_is_no_copy_even_with_no_noise_and_little_room(direct_db):
    ref = scene.voice("far", RATE, 15)
    assert not any(verdicts(scene.convolve(ref, scene.room(RATE, direct_db=direct_db)), ref))


@pytest.mark.filterwarnings("error")  # dividing by silence says no as well, but noisily
def test_nor_is_silence_a_tone_or_another_voice():
    silence, voice = np.zeros(3 * RATE, np.float32), scene.voice("far", RATE, 3)
    tone = np.sin(np.arange(3 * RATE) * 0.2).astype(np.float32)
    pairs = [(silence, silence), (voice, silence), (silence, voice)]
    pairs += [(tone + scene.noise(3 * RATE, -80), tone), (scene.voice("near", RATE, 3), voice)]
    assert not any(any(verdicts(*pair)) for pair in pairs)


@pytest.mark.parametrize("start_s", [0, 0.8])
def test_two_seconds_show_the_room_in_a_late_reference_s_echo(start_s):
    far = scene.voice("far", RATE, 4)
    mic = 0.5 * scene.convolve(far, scene.room(RATE, delay_ms=30)) + scene.noise(len(far), -70)
    ref, part = np.pad(far, (RATE // 10, 0)), slice(int(start_s * RATE), int((start_s + 2) * RATE))
    finding = examine(mic[part, None], ref[part, None], RATE)
    assert finding.rings and finding.echo_s == pytest.approx(-0.07, abs=1e-3)
