"""The stream interface: shapes, types, bad input, determinism."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaec
from rtaec import scene
from streams import RATE, both_filters, erle, heard, run, seconds

CALL = scene.call(RATE, 4, delay_ms=150, near_s=(3, 4))


@both_filters
@pytest.mark.parametrize("suppress", [True, False])
@settings(max_examples=6, deadline=None, derandomize=True)
@given(sizes=st.lists(st.integers(0, 700) | st.integers(0, 9000), min_size=1, max_size=30))
def test_any_cutting_gives_the_same_bits(filter, suppress, sizes):
    whole = rtaec.EchoCanceller(RATE, filter=filter, suppress=suppress).process(CALL.mic, CALL.ref)
    aec = rtaec.EchoCanceller(RATE, filter=filter, suppress=suppress)
    cuts = np.cumsum(np.resize(sizes, 600))
    pieces = map(aec.process, np.split(CALL.mic, cuts), np.split(CALL.ref, cuts))
    np.testing.assert_array_equal(np.concatenate(list(pieces)), whole)


@both_filters
def test_one_seed_gives_one_output_and_reset_starts_over(filter):
    aec = rtaec.EchoCanceller(RATE, filter=filter, seed=3)
    first = aec.process(CALL.mic, CALL.ref)
    aec.reset()
    np.testing.assert_array_equal(aec.process(CALL.mic, CALL.ref), first)
    other = rtaec.EchoCanceller(RATE, filter=filter, seed=4).process(CALL.mic, CALL.ref)
    assert not np.array_equal(other, first)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
@pytest.mark.parametrize("shape", [(0,), (0, 1), (1,), (441, 1), (9000,)])
def test_output_has_the_shape_and_dtype_of_mic(dtype, shape):
    out = rtaec.EchoCanceller(RATE).process(np.zeros(shape, dtype), np.zeros(shape[0], np.float32))
    assert (out.shape, out.dtype) == (shape, dtype)


def test_dtypes_and_layouts_give_the_same_signal():
    mic, ref = (np.rint(x * 32768).astype(np.int16) for x in (CALL.mic, CALL.ref))
    wanted = rtaec.EchoCanceller(RATE).process(mic / np.float32(32768), ref / np.float32(32768))
    np.testing.assert_array_equal(rtaec.EchoCanceller(RATE).process(mic / 32768, ref), wanted)
    np.testing.assert_array_equal(
        rtaec.EchoCanceller(RATE).process(mic, ref), np.rint(wanted * 32768)
    )
    both = np.stack([mic, ref], axis=1)[:4000] / np.float32(32768)
    both.flags.writeable = False
    np.testing.assert_array_equal(rtaec.EchoCanceller(RATE).process(*both.T), wanted[:4000])


@both_filters
@pytest.mark.parametrize("frames", [4000, 20000])
def test_out_may_be_mic_itself(filter, frames):
    mic, ref = CALL.mic[:frames].copy(), CALL.ref[:frames]
    wanted = rtaec.EchoCanceller(RATE, filter=filter).process(mic, ref)
    assert rtaec.EchoCanceller(RATE, filter=filter).process(mic, ref, out=mic) is mic
    np.testing.assert_array_equal(mic, wanted)


def test_int16_saturates():
    ref = scene.noise(3 * RATE, -10)
    mic = np.clip(0.8 * ref * 32768, -32768, 32767).astype(np.int16)
    aec = rtaec.EchoCanceller(RATE, filter="nlms", suppress=False)
    aec.process(mic, ref)
    loud = aec.process(np.full(1, 32767, np.int16), np.full(1, -0.5, np.float32))
    assert loud[0] == 32767


@both_filters
@pytest.mark.parametrize("suppress", [True, False])
@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000])
def test_latency_is_as_stated_and_at_most_10_ms(filter, suppress, rate):
    mic = scene.noise(rate // 4, -20)
    out, aec = run(mic, np.zeros_like(mic), rate, filter=filter, suppress=suppress)
    np.testing.assert_allclose(out, mic, atol=1e-5)
    assert aec.latency <= (0 if (filter, suppress) == ("nlms", False) else rate // 100)


@pytest.mark.parametrize(
    ("options", "error", "named"),
    [
        ({"samplerate": 7999}, ValueError, "samplerate"),
        ({"samplerate": 16000.5}, ValueError, "samplerate"),
        ({"samplerate": "16000"}, TypeError, "samplerate"),
        ({"mic_channels": 0}, ValueError, "mic_channels"),
        ({"ref_channels": 33}, ValueError, "ref_channels"),
        ({"filter": "rls"}, ValueError, "filter"),
        ({"filter": rtaec.Epfes()}, TypeError, "filter"),
        ({"nonlinear": "yes"}, TypeError, "nonlinear"),
        ({"nonlinear": rtaec.Epfes(direct_taps=5)}, ValueError, "direct_taps"),
        ({"suppress": "no"}, TypeError, "suppress"),
        ({"tail_ms": float("nan")}, ValueError, "tail_ms"),
        ({"tail_ms": 100, "filter": rtaec.Nlms(taps=64)}, ValueError, "tail_ms"),
        ({"max_delay_ms": -1}, ValueError, "max_delay_ms"),
        ({"seed": -1}, ValueError, "seed"),
        ({"ref_samplerate": 0}, ValueError, "ref_samplerate"),
        ({"ref_samplerate": "24000"}, TypeError, "ref_samplerate"),
    ],
)
def test_a_wrong_option_is_named(options, error, named):
    with pytest.raises(error, match=named):
        rtaec.EchoCanceller(**{"samplerate": RATE, **options})


def test_a_wrong_block_is_named_and_changes_nothing():
    aec, good = rtaec.EchoCanceller(RATE), np.ones(160, np.float32)
    frozen = np.broadcast_to(np.float32(0), 160)
    first = aec.process(CALL.mic[:8000], CALL.ref[:8000])
    for arguments, error, words in [
        (([0.0] * 160, good), TypeError, "mic must be a NumPy array"),
        ((good, good.astype(np.int32)), TypeError, "ref must have dtype"),
        ((good.astype(">f4"), good), TypeError, "mic must have dtype"),
        ((np.ones((160, 2), np.float32), good), ValueError, "mic_channels is 1"),
        ((good, good[:80]), ValueError, "160 and 80"),
        ((good, good, good[:80]), ValueError, "out must have mic's shape"),
        ((good, good, good.astype(float)), TypeError, "out must have mic's dtype"),
        ((good, good, frozen), ValueError, "read-only"),
    ]:
        with pytest.raises(error, match=words):
            aec.process(*arguments)
    rest = aec.process(CALL.mic[8000:], CALL.ref[8000:])
    np.testing.assert_array_equal(
        np.r_[first, rest], rtaec.EchoCanceller(RATE).process(CALL.mic, CALL.ref)
    )


@both_filters
def test_nan_and_infinity_are_counted_as_silence(filter):
    call = scene.call(RATE, 8)
    mic, ref = call.mic.copy(), call.ref.copy()
    mic[seconds(3, 3.01)], ref[seconds(4, 4.01)] = np.nan, -np.inf
    out, aec = run(mic, ref, filter=filter)
    assert aec.stats.nonfinite_samples == 320
    assert np.isfinite(out).all()
    assert erle(call.mic, out, 6) > 25


@both_filters
@pytest.mark.parametrize("side", [0, 1])
def test_an_absurd_sample_does_no_lasting_harm(filter, side):
    call = scene.call(RATE, 14)
    signals = [call.mic.copy(), call.ref.copy()]
    signals[side][2 * RATE] = 1e30
    out, _ = run(*signals, filter=filter, suppress=False)
    assert np.isfinite(out).all()
    assert erle(call.mic, out, 11) > 18


@both_filters
def test_freezing_keeps_what_was_learned_and_resuming_learns(filter):
    ref = scene.voice("far", RATE, 14)
    before, after = heard(ref), heard(ref, seed=1)
    aec = rtaec.EchoCanceller(RATE, filter=filter, suppress=False)
    aec.process(before[seconds(0, 5)], ref[seconds(0, 5)])
    aec.adapting, learned = False, aec.room_response()
    assert (
        erle(before[seconds(5, 7)], aec.process(before[seconds(5, 7)], ref[seconds(5, 7)]), 0) > 18
    )
    assert erle(after[seconds(7, 9)], aec.process(after[seconds(7, 9)], ref[seconds(7, 9)]), 0) < 8
    np.testing.assert_array_equal(aec.room_response(), learned)
    aec.adapting = True
    assert erle(after[seconds(9)], aec.process(after[seconds(9)], ref[seconds(9)]), 3) > 15


@both_filters
def test_stats_tell_whether_it_works(filter):
    fresh = rtaec.EchoCanceller(RATE, filter=filter).stats
    assert fresh == rtaec.Stats(0.0, None, 0.0, False, None, False, 0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fresh.erle_db = 1
    call = scene.call(RATE, 8, delay_ms=300)
    stats = run(call.mic, call.ref, filter=filter)[1].stats
    assert stats.converged and not stats.near_end_active
    assert stats.erle_db > 15
    assert stats.delay_ms == pytest.approx(300, abs=1)
    assert -22 < stats.distortion_db < -8


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_copying_is_refused(duplicate):
    with pytest.raises(TypeError, match="cannot be copied or pickled"):
        duplicate(rtaec.EchoCanceller(RATE))


def test_a_subclass_sees_only_the_blocks_that_it_is_given():
    class Counting(rtaec.EchoCanceller):
        def __init__(self):
            super().__init__(16000)
            self.lengths = []

        def process(self, mic, ref):
            self.lengths.append(len(mic))
            return super().process(mic, ref)

    aec, block = Counting(), np.zeros(160, np.float32)
    aec.process(block, block)
    assert aec.lengths == [160]
