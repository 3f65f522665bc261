import numpy as np
import pytest

import rtaec
from recordings import RATE, erle_db, expected, pair
from rtaec import scene


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_the_output_has_the_shape_and_dtype_of_the_microphone(dtype, shape):
    scale = 32768 if dtype == "int16" else 1
    mic = (pair()[0] * scale).astype(dtype).reshape(shape)
    clean = rtaec.cancel(mic, pair()[1], RATE)
    assert (clean.shape, clean.dtype) == (mic.shape, mic.dtype)
    assert np.abs(clean.ravel() / scale - expected()).max() <= 2**-16


@pytest.mark.parametrize("filter", ["kalman", "nlms"])
def test_the_echo_goes(filter):
    assert erle_db(pair()[0], expected(filter=filter)) > 15
    talker = scene.voice("near", RATE, 2)
    kept = rtaec.cancel(np.concatenate([pair()[0], talker]), pair()[1], RATE, filter=filter)[-RATE:]
    assert scene.ratio_db(talker[-RATE:], kept - talker[-RATE:]) > 15  # and nothing else does


@pytest.mark.parametrize("frames", [0, 1, 100, 3999, 4000, 4001, 12345])
def test_without_a_search_it_is_the_stream_less_its_latency(frames):
    mic, ref = (samples[:frames] for samples in pair())
    aec = rtaec.EchoCanceller(RATE, max_delay_ms=0)
    streamed = aec.process(np.pad(mic, (0, aec.latency)), np.pad(ref, (0, aec.latency)))
    assert np.array_equal(rtaec.cancel(mic, ref, RATE, max_delay_ms=0), streamed[aec.latency :])


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_a_talker_is_lined_up_to_the_sample(rate):
    talker = scene.noise(rate, -20)
    clean = rtaec.cancel(talker, np.zeros(10, np.float32), rate)
    assert scene.ratio_db(talker, clean - talker) > 15
    assert scene.ratio_db(talker[-50:], (clean - talker)[-50:]) > 10


@pytest.mark.parametrize("late_ms", [0, 1, 25, 300])
def test_a_reference_level_with_its_echo_or_later_is_cancelled(late_ms):
    mic, ref = pair()
    late = np.pad(ref, (640 + 16 * late_ms, 0))
    assert np.array_equal(rtaec.cancel(mic, late, RATE)[320:], expected()[320:])


def test_running_twice_gives_the_first_second_a_converged_filter():
    first = slice(0, RATE)
    once, twice = (expected(suppress=False, twice=twice)[first] for twice in (False, True))
    assert scene.ratio_db(once, twice) > 6


def test_nan_and_infinity_are_silence():
    mic, ref = (samples.copy() for samples in pair())
    mic[5000], ref[9000] = 0, 0
    wanted = rtaec.cancel(mic, ref, RATE)
    mic[5000], ref[9000] = np.nan, np.inf
    assert np.array_equal(rtaec.cancel(mic, ref, RATE), wanted)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mic": np.zeros((2, 1000))}, "mic has shape"),
        ({"ref": np.zeros((9, 1, 1))}, "ref has shape"),
        ({"mic": np.zeros(9, np.int32)}, "mic must be float32"),
        ({"ref": [0.0]}, "ref must be a NumPy array"),
        ({"samplerate": 100}, "samplerate"),
        ({"offset_s": float("nan")}, "offset"),
        ({"offset_s": "1"}, "offset"),
        ({"mic_channels": 2}, "mic_channels"),
        ({"tale_ms": 1}, "tale_ms"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rtaec.cancel(**{"mic": np.zeros(9), "ref": np.zeros(9), "samplerate": RATE} | change)
