"""What `Duplex.play` hands the device, with the callback driven by hand."""

import array
import mmap
from contextlib import nullcontext

import numpy as np
import pytest

from rtaec import scene
from rtaec.base.resampler import Resampler
from rtaec.live.flow.sounds import Sounds, playable
from rtaec.live.flow.speaker import Speaker
from rtaec_kernels.live.callback import Exchange, exchange_block

RATE = 16000


class Rig:
    def __init__(self):
        self.exchange = Exchange(RATE, RATE, 1, 1)
        self.speaker = Speaker(self.exchange)
        self.play, self.heard = Sounds(self.speaker, RATE, nullcontext).play, []

    def run(self, frames):
        self.heard.append(np.empty((frames, 1), np.float32))
        exchange_block(self.exchange, np.zeros((frames, 1), np.float32), self.heard[-1])
        self.speaker.refill()

    def drain(self):
        while self.speaker.queued:
            self.run(min(self.speaker.queued, RATE))
        return np.concatenate(self.heard)


def whole(sound, rate):
    resampler = Resampler(rate, RATE, 1)
    return np.concatenate([resampler.process(sound), resampler.flush()])


def test_bytes_are_interleaved_little_endian_int16():
    pcm = b"\x00\x40\x00\x80\x01\x00\x00\xe0"
    mapped = mmap.mmap(-1, len(pcm))
    mapped.write(pcm)
    for sound in (pcm, bytearray(pcm), memoryview(pcm), mapped):
        assert playable(sound, 2).tolist() == [[0.5, -1], [1 / 32768, -0.25]]
    assert playable(array.array("h", [16384]), 2).tolist() == [[0.5, 0.5]]  # typed, so an array
    for sound, channels in ((pcm[:7], 1), (pcm[:6], 2)):
        with pytest.raises(ValueError, match="no whole number of frames"):
            playable(sound, channels)


@pytest.mark.parametrize("rate", [8000, 22050, 24000, 48000])
@pytest.mark.parametrize("keeping_up", [False, True])
def test_chunks_play_to_the_bit_as_the_whole_sound_would(rate, keeping_up):
    rig, rng = Rig(), np.random.default_rng(rate)
    sound = scene.noise(20 * rate, -20)[:, None]  # longer than the callback's ring
    cuts = np.sort(rng.integers(0, len(sound), 300))
    for chunk in np.split(sound, np.sort([*cuts, *cuts[::10] + 1, *cuts[::20]])):
        rig.play(chunk, rate)
        if keeping_up:
            rig.run(min(RATE, max(0, rig.speaker.queued - 160)))
    assert np.array_equal(rig.drain(), whole(sound, rate))


def test_a_chunk_that_comes_at_the_last_moment_keeps_its_place():
    rig, tone = Rig(), 0.5 * np.sin(np.arange(4800, dtype=np.float32) / 10)[:, None]
    rig.play(tone[:2400], 24000)
    rig.run(1600 + 10)  # into the resampler's tail
    rig.play(tone[2400:], 24000)
    assert np.allclose(rig.drain(), whole(tone, 24000), atol=1e-3)


def test_nothing_of_one_sound_leaks_into_the_next():
    rig, loud = Rig(), np.full((2400, 1), 0.5, np.float32)
    rig.play(loud, 24000)
    rig.speaker.stop()
    rig.play(0 * loud, 24000)
    assert not rig.drain().any()

    rig = Rig()
    for rate in (24000, RATE, 24000, 8000):
        rig.play(loud, rate)
    parts = whole(loud, 24000), loud, whole(loud, 24000), whole(loud, 8000)
    assert np.array_equal(rig.drain(), np.concatenate(parts))


def test_a_resampled_sound_stays_within_full_scale():
    rig = Rig()
    rig.play(np.ones((240, 1), np.float32), 24000)
    assert rig.drain().max() == 1
