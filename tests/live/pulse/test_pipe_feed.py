"""The feed on a real pipe, with a clock and a reader that the test moves."""

import os
import sys

import numpy as np
import pytest

from rtaec.live.pulse.pipe_feed import PipeFeed

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's named pipes")
RATE, BLOCK = 16000, 160


class Rig:
    def __init__(self, pipe, channels):
        self.pipe, self.channels, self.now_s, self.frames = pipe, channels, 0.0, 0
        self.feed = PipeFeed(pipe, RATE, None, lambda: self.now_s)

    def write(self, frames=BLOCK, after_s=None):
        """Each sample is its frame's number."""
        self.now_s += frames / RATE if after_s is None else after_s
        numbers = np.arange(self.frames, self.frames + frames, dtype=np.float32)
        self.feed.write(np.repeat(numbers[:, None], self.channels, axis=1))
        self.frames += frames

    def read(self):
        return np.frombuffer(os.read(self.pipe, 1 << 22), np.float32).reshape(-1, self.channels)


@pytest.fixture
def rig(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDWR | os.O_NONBLOCK)
    yield lambda channels=1: Rig(pipe, channels)
    os.close(pipe)


def test_a_pause_of_the_whole_machine_loses_nothing(rig):
    rig = rig()
    rig.write()
    rig.write(after_s=0.24)
    for _ in range(23):  # before the server has run again
        rig.write(after_s=0.001)
    assert np.array_equal(rig.read()[:, 0], np.arange(rig.frames)) and not rig.feed.dropouts


def test_sound_that_nobody_records_does_not_pile_up_and_is_no_dropout(rig):
    rig = rig()
    for _ in range(3000):
        rig.write()
    assert np.array_equal(rig.read()[:, 0], np.arange(rig.frames - BLOCK, rig.frames))
    for _ in range(10):  # a recorder has come, and may be late like any other
        rig.write()
    assert len(rig.read()) == 10 * BLOCK and not rig.feed.dropouts


def test_a_long_stall_is_one_dropout_and_little_of_it_is_passed_on(rig):
    rig = rig()
    rig.write()
    rig.read()
    for after_s in (6, 0.1, 0.1):  # the server hands it over in parts
        rig.write(2 * RATE, after_s)
    rig.write()
    heard = rig.read()[:, 0]
    assert heard[-1] == rig.frames - 1 and len(heard) < 0.3 * RATE and rig.feed.dropouts == 1


def test_a_full_pipe_is_a_dropout_that_neither_blocks_nor_splits_a_frame(rig):
    rig = rig(16)
    for _ in range(5):
        rig.write(4001, after_s=0.001)
    heard = rig.read()
    assert rig.feed.dropouts == 1 and np.array_equal(heard[:, -1], np.arange(len(heard)))
