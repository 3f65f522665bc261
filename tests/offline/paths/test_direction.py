"""Which of the two signals holds the other is told by the signals alone."""

import numpy as np
import pytest
import soundfile

import rtaec
from recordings import DATA, RATE, TALK, babble, is_clean, needs_data, read, survey_of, turns
from rtaec import scene
from rtaec.offline.paths.transfer import HOP_S, RINGING_BINS

FAR, NEAR, MIC = turns()
HISS = scene.noise(len(MIC), -66)


def found(mic, ref, rate=RATE):
    return survey_of(mic, ref, rate).returned


def late(samples, seconds):
    size = 2 * len(samples)
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size, 1 / RATE) * seconds)
    return np.fft.irfft(np.fft.rfft(samples, size) * turn)[: len(samples)].astype(np.float32)


def far_end(ref, mic):
    return np.concatenate(list(survey_of(mic, ref).unmixed.blocks()))


def gain_and_lag(path):
    """The slope of the fitted phase is what the lag has beyond that of the search."""
    gains = path.transfer.gains[RINGING_BINS]
    omega = np.pi / HOP_S * np.arange(RINGING_BINS.start, RINGING_BINS.stop)
    gain = np.median(gains.real)
    return gain, path.lag_s + np.median(np.angle(gains / gain) / omega)


@pytest.mark.parametrize(("gain", "late_s"), [(1, 0), (-2, 0.02137), (0.03, -0.3)])
def test_a_mix_is_measured_and_taken_apart(gain, late_s):
    ref = FAR + gain * late(MIC, late_s)
    returned = found(MIC, ref)
    measured_gain, lag_s = gain_and_lag(returned.path)
    assert not returned.is_copy and lag_s == pytest.approx(-late_s, abs=2e-06)
    assert measured_gain == pytest.approx(gain, rel=0.01)
    assert scene.ratio_db(FAR, far_end(ref, MIC)[:, 0] - FAR) > 25
    assert 5 - 0.1 < returned.own.spoken_s.min() < returned.own.spoken_s.max() <= 8


def test_a_microphone_that_leaves_the_mix_is_not_put_back_into_it():
    mic, ref = np.tile(MIC, 2) + np.pad(NEAR[::-1], (len(MIC), 0)), np.append(FAR + MIC, FAR)
    far = far_end(ref, mic)[len(MIC) + RATE // 2 :, 0]
    assert scene.ratio_db(far, far - FAR[RATE // 2 :]) > 25


@pytest.mark.parametrize(
    "gains", [(0.4, 1, 1), (1.5, 1, 0.5), (1, 1, 0.3)], ids=["raised", "lowered twice", "lowered"]
)
def test_the_microphone_s_fader_may_move(gains):
    fader = np.interp(np.arange(len(MIC)) / RATE, [2, 2.5, 6.5, 7], np.repeat(gains, [1, 2, 1]))
    far = far_end(FAR + fader * MIC, MIC)[:, 0]
    assert scene.ratio_db(FAR, far - FAR) > 30


@pytest.mark.parametrize("echo", [0.5, 1])
def test_a_mix_is_taken_apart_though_the_far_end_never_pauses(echo):
    far = babble(8, "far")
    mic = NEAR + echo * scene.convolve(far, scene.room(RATE, delay_ms=20)) + HISS
    assert scene.ratio_db(far, far_end(far + mic, mic)[:, 0] - far) > 30


def test_a_few_words_of_the_far_end_make_a_mix_of_a_copy():
    mic = babble(30, "near") + scene.noise(30 * RATE, -66)
    far = np.pad(FAR[: 2 * RATE], (10 * RATE, 18 * RATE))
    assert not found(mic, far + mic).is_copy


def test_each_channel_of_a_mix_has_its_own_gain():
    ref = np.column_stack([FAR, 0.5 * FAR + 0.7 * MIC])
    far = far_end(ref, MIC)
    assert MIC @ (ref - far) / (MIC @ MIC) == pytest.approx([0, 0.7], abs=0.01)
    assert scene.ratio_db(FAR, far - np.outer(FAR, [1, 0.5])) > 25


@pytest.mark.parametrize(("gain", "late_s"), [(1, 0), (0.05, 0.1), (3, -0.1)])
def test_a_copy_cannot_be_taken_apart(gain, late_s):
    assert found(MIC, gain * late(MIC, late_s)).is_copy


def test_a_copy_that_breaks_off_is_still_a_copy():
    assert found(MIC, MIC[: 6 * RATE]).is_copy


@pytest.mark.parametrize("talker", [0, 1])
@pytest.mark.parametrize("path", [[1], [0] * 8 + [-0.3], [0.5, 0.3, -0.2, 0.1]])
def test_a_sidetone_is_an_echo(talker, path):
    assert found(scene.convolve(FAR, np.array(path)) + talker * NEAR + HISS, FAR) is None


def test_one_word_in_a_long_sidetone_shows_it_to_be_one():
    far = babble(70) + scene.noise(70 * RATE, -50)  # whose own hiss hides the microphone's
    mic = 0.5 * far + scene.noise(len(far), -80, 1)
    assert found(mic, far) is not None
    mic[40 * RATE : 41 * RATE] += NEAR[TALK][:RATE]
    assert found(mic, far) is None


@pytest.mark.parametrize(("direct_db", "colour"), [(10, [1]), (28, [1, -0.9])])
def test_a_dry_echo_of_a_sound_that_never_pauses_is_no_copy(direct_db, colour):
    far = babble(8) + scene.noise(8 * RATE, -45)
    path = np.convolve(scene.room(RATE, delay_ms=20, direct_db=direct_db), colour)
    assert found(scene.convolve(far, path) + scene.noise(len(far), -90, 1), far) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [np.zeros(RATE), np.ones(RATE), MIC[:9], MIC[:0]], ids=len)
def test_nothing_is_found_in_next_to_nothing(samples):
    assert found(samples, FAR) is None
    assert found(MIC, samples) is None


def test_arrays_are_unmixed_or_warned_of():
    with pytest.warns(UserWarning, match="taken out of it first"):
        assert is_clean(rtaec.cancel(MIC, FAR + MIC, RATE))
    with pytest.raises(ValueError, match="the reference, ref, holds the microphone"):
        rtaec.cancel(MIC, MIC, RATE)


@needs_data
def test_real_double_talk_has_none_until_it_is_mixed_in():
    for path in sorted((DATA / "real").glob("*doubletalk_mic.flac"))[:6]:
        mic, ref = read(path), read(str(path).replace("_mic", "_ref"))
        size, rate = min(len(mic), len(ref)), soundfile.info(path).samplerate
        assert found(mic, ref, rate) is None
        assert found(mic[:size], ref[:size] + mic[:size], rate) is not None


def test_a_louder_copy_gives_the_microphone_no_noise_of_its_own():
    """Both are rounded to the step that μ-law has near silence."""
    quiet, step = NEAR + scene.noise(len(NEAR), -84), 1 / 4096
    mic, ref = (step * (sound // step + 0.5) for sound in (quiet, 2 * late(quiet, -0.02)))
    assert found(mic, ref).is_copy


@needs_data
def test_real_devices_that_gate_their_microphones_have_none():
    """One drops out for 3 s, and one leaves a few patches of echo in all."""
    for name, part, gap_s in (("yciM00Em", slice(None), 3), ("0sjDopps", slice(5 * RATE), 0)):
        path = next((DATA / "real").glob(f"{name}*_mic.*"))
        mic, ref = (read(str(path).replace("_mic", side))[part] for side in ("_mic", "_ref"))
        assert found(np.insert(mic, len(mic) // 2, np.zeros(gap_s * RATE)), ref) is None
