"""The resampler that keeps in step, alone and as `ref_samplerate`."""

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaec
from rtaec import scene
from rtaec.base.resampler import Resampler
from streams import RATE, erle

rate_pairs = pytest.mark.parametrize(
    ("source", "target"), [(24000, 16000), (22050, 48000), (96000, 8000), (8000, 96000)]
)


def sine(hertz, rate, frames, late_s=0):
    return np.sin(2 * np.pi * hertz * (np.arange(frames)[:, None] / rate - late_s))


@rate_pairs
@settings(max_examples=5, deadline=None, derandomize=True)
@given(sizes=st.lists(st.integers(0, 9) | st.integers(0, 5000), min_size=1, max_size=20))
def test_any_cutting_keeps_in_step_and_gives_the_same_bits(source, target, sizes):
    sound = scene.noise(20000, -20).reshape(-1, 2)
    resampler, taken, pieces = Resampler(source, target, 2), 0, []
    for block in np.split(sound, np.cumsum(sizes)):
        pieces.append(resampler.process(block))
        taken += len(block)
        assert 0 <= sum(map(len, pieces)) - taken * target / source < 1
    assert np.array_equal(np.concatenate(pieces), Resampler(source, target, 2).process(sound))


@rate_pairs
def test_a_tone_comes_out_32_samples_of_the_lower_rate_late(source, target):
    out = Resampler(source, target, 1).process(sine(3000, source, source // 4))
    wanted = sine(3000, target, len(out), 32 / min(source, target))
    np.testing.assert_allclose(out[target // 50 :], wanted[target // 50 :], atol=1e-3)


def test_what_the_target_cannot_hold_does_not_alias():
    assert abs(Resampler(24000, 16000, 1).process(sine(8300, 24000, 4800))[200:]).max() < 2e-4


@pytest.mark.parametrize("end", ["flush", "silence"])
def test_nothing_of_one_sound_reaches_the_next(end):
    resampler, sound = Resampler(24000, 16000, 1), np.ones((30, 1), np.float32)
    out, rest = resampler.process(sound), getattr(resampler, end)()
    assert not resampler.process(0 * sound).any()
    if end == "flush":
        assert out.sum() + rest.sum() == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("ref_rate", [8000, 24000, 44100])
def test_playback_at_another_rate_cancels_at_a_steady_delay(ref_rate):
    ref = scene.voice("far", ref_rate, 6)
    played = scene.loudspeaker(soxr.resample(ref, ref_rate, RATE))
    mic = 0.5 * scene.convolve(played, scene.room(RATE, delay_ms=60)) + scene.noise(6 * RATE, -70)
    aec, clean = rtaec.EchoCanceller(RATE, ref_samplerate=ref_rate, suppress=False), []
    for said, heard in zip(ref.reshape(150, -1), mic.reshape(150, -1), strict=True):
        aec.playback(said)
        clean.append(aec.process(heard))
    assert erle(mic, np.concatenate(clean), 4) > 18
    assert aec.stats.delay_ms == pytest.approx(60 - 32000 / min(RATE, ref_rate), abs=0.3)


def test_a_refused_or_dropped_reference_leaves_no_trace():
    call, aec = scene.call(RATE, 1), rtaec.EchoCanceller(RATE, ref_samplerate=8000)
    aec.playback(call.ref[::2])
    wanted = aec.process(call.mic)
    aec.reset()
    with pytest.raises(BufferError, match=r"adds 121\.0 s"):
        aec.playback(np.ones(121 * 8000, np.float32))
    with pytest.raises(ValueError, match=r"ref_samplerate=8000.*playback"):
        aec.process(call.mic, call.ref)
    aec.playback(np.ones(100, np.float32))
    aec.stop_playback()
    aec.playback(call.ref[::2])
    np.testing.assert_array_equal(aec.process(call.mic), wanted)


def test_nan_is_counted_once_and_not_smeared():
    aec = rtaec.EchoCanceller(RATE, ref_samplerate=24000)
    aec.playback(np.r_[np.nan, np.inf, np.ones(2400)])
    aec.process(np.zeros(3200))
    assert aec.stats.nonfinite_samples == 2
