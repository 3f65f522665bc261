"""`playback` may first be called on an audio thread."""

import mmap
import tracemalloc

import numpy as np
import pytest

import rtaec


def most_bytes_during(call, *arguments):
    tracemalloc.start()
    try:
        call(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("ref_samplerate", [None, 24000])
@pytest.mark.parametrize("after_reset", [False, True])
def test_the_first_call_builds_no_queue(monkeypatch, ref_samplerate, after_reset):
    aec, block = rtaec.EchoCanceller(16000, ref_samplerate=ref_samplerate), np.ones(240, np.float32)
    if after_reset:
        aec.playback(block)
        aec.reset()
    monkeypatch.delattr(mmap, "mmap")
    assert most_bytes_during(aec.playback, block) < 20 * block.nbytes
