"""Blocks as bytes, and an `out` that shares memory with the input."""

import array
import ctypes

import numpy as np
import pytest

import rtaec
from rtaec import scene
from streams import RATE, both_filters

CALL = scene.call(RATE, 1)
MIC, REF = (np.rint(x * 32768).astype("<i2") for x in (CALL.mic, CALL.ref))


@pytest.mark.parametrize(
    "wrap",
    [
        bytes,
        bytearray,
        lambda data: memoryview(data).cast("h"),
        lambda data: memoryview(b"x" + data)[1:],
        lambda data: array.array("h", data),
        lambda data: (ctypes.c_int16 * (len(data) // 2)).from_buffer_copy(data),
    ],
)
def test_bytes_are_interleaved_int16_and_come_back_as_bytes(wrap):
    mic = np.stack([MIC, MIC // 2], axis=1)
    wanted = rtaec.EchoCanceller(RATE, mic_channels=2).process(mic, REF).tobytes()
    aec = rtaec.EchoCanceller(RATE, mic_channels=2)
    assert aec.process(wrap(b""), wrap(b"")) == b""
    clean = aec.process(wrap(mic.tobytes()), wrap(REF.tobytes()))
    assert type(clean) is bytes and clean == wanted
    aec.reset()
    aec.playback(wrap(REF.tobytes()))
    assert aec.process(wrap(mic.tobytes())) == wanted


def test_bytes_may_be_cleaned_in_place():
    mic = bytearray(MIC.tobytes())
    assert rtaec.EchoCanceller(RATE).process(mic, REF, out=mic) is mic
    assert mic == rtaec.EchoCanceller(RATE).process(MIC, REF).tobytes()


def test_wrong_bytes_are_named_and_change_nothing():
    aec, good = rtaec.EchoCanceller(RATE, ref_channels=2), b"\1" * 320
    for arguments, error, words in [
        ((good[1:],), ValueError, "mic has 319 bytes"),
        ((good, good + good[2:]), ValueError, "ref has 638 bytes"),
        ((good, good), ValueError, "160 and 80 frames"),
        ((array.array("f", good),), TypeError, "format 'f'"),
        ((memoryview(good)[::2],), ValueError, "contiguous"),
        (("text",), TypeError, "array or bytes-like, not str"),
        ((good, None, good), ValueError, "read-only"),
        ((good, None, bytearray(2)), ValueError, "mic's 320 bytes"),
        ((good, None, np.zeros(160, np.int16)), TypeError, "out must be bytes-like"),
    ]:
        with pytest.raises(error, match=words):
            aec.process(*arguments)
    with pytest.raises(ValueError, match="ref has 6 bytes"):
        aec.playback(good[:6])
    ref = np.stack([REF, REF], axis=1)
    aec.playback(ref)
    wanted = rtaec.EchoCanceller(RATE, ref_channels=2).process(MIC, ref)
    np.testing.assert_array_equal(aec.process(MIC), wanted)


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_an_out_that_would_spoil_the_input_is_refused(dtype):
    aec, memory, other = rtaec.EchoCanceller(RATE), np.ones(400, dtype), np.ones(200, dtype)
    for out in memory[101:301], memory[299:99:-1], memory[::2]:
        with pytest.raises(ValueError, match="overlaps mic"):
            aec.process(memory[100:300], other, out)
        with pytest.raises(ValueError, match="overlaps frames of ref"):
            aec.process(other, memory[100:300], out)
    with pytest.raises(ValueError, match="overlaps mic"):
        aec.process(memory[1:201], out=memory[:200])
    with pytest.raises(ValueError, match="overlaps mic"):
        aec.process(memory.data[:200].cast("B"), out=memory.data[1:201].cast("B"))
    assert (memory == 1).all()


@both_filters
@pytest.mark.parametrize("frames", [4000, 9000])
def test_an_out_that_spoils_nothing_may_share_memory(filter, frames):
    mic, ref = CALL.mic[:frames], CALL.ref[:frames]
    wanted = rtaec.EchoCanceller(RATE, filter=filter).process(mic, ref)
    for column in range(3):
        memory = np.stack([mic, ref, ref], axis=1)
        rtaec.EchoCanceller(RATE, filter=filter).process(*memory.T[:2], out=memory[:, column])
        np.testing.assert_array_equal(memory[:, column], wanted)
    memory = np.pad(ref, (7, 0))
    rtaec.EchoCanceller(RATE, filter=filter).process(mic, memory[7:], out=memory[:-7])
    np.testing.assert_array_equal(memory[:-7], wanted)
