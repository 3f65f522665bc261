import numpy as np
import pytest

from rtaec import scene


@pytest.mark.parametrize("name", scene.VOICES)
def test_a_voice_has_the_length_and_level_asked_for(name):
    speech = scene.voice(name, 44100, 45)
    assert speech.shape == (45 * 44100,) and speech.dtype == np.float32
    assert speech.std() == pytest.approx(scene.VOICE_RMS, rel=0.1)
    assert np.abs(speech).max() < 1


def test_the_room_peaks_at_its_delay_and_decays_as_asked():
    response = scene.room(16000, rt60_ms=300, delay_ms=50)
    assert np.argmax(np.abs(response)) == 800
    assert scene.ratio_db(response[900:1700], response[2500:3300]) == pytest.approx(20, abs=1.5)


def test_the_loudspeaker_distorts_as_documented():
    speech = scene.voice("far", 16000)
    played = scene.loudspeaker(speech)
    linear = speech * (played @ speech) / (speech @ speech)
    assert scene.ratio_db(played - linear, linear) == pytest.approx(-15, abs=1.5)


def test_a_call_is_seeded_and_the_sum_of_its_parts():
    call = scene.call(seconds=3, near_s=(1, 2))
    assert np.array_equal(call.mic, scene.call(seconds=3, near_s=(1, 2)).mic)
    assert not np.array_equal(call.echo, scene.call(seconds=3, seed=1).echo)
    assert scene.ratio_db(call.mic - call.echo - call.near, np.ones(1)) == pytest.approx(-70, abs=1)
    assert call.near[16000:32000].any() and not call.near[:16000].any()
