"""What `Duplex.play` hands the device, with the callback driven by hand."""

import array
import mmap
import threading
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
    def __init__(self, latency_s=0):
        self.exchange = Exchange(RATE, RATE, 1, 1)
        self.speaker = Speaker(self.exchange, latency_s)
        self.sounds = Sounds(self.speaker, RATE, nullcontext)
        self.play, self.heard = self.sounds.play, []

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


def level(seconds, rate=RATE):
    return np.full((round(seconds * rate), 1), 0.5, np.float32)


def test_played_trails_the_device_by_its_latency_and_leaves_out_silence():
    rig, counts = Rig(latency_s=0.1), []
    for _ in range(2):
        rig.play(level(0.2), RATE)
        for _ in range(50):
            rig.run(160)
            counts.append((rig.sounds.played_s, rig.sounds.all_heard))
    one = np.clip(np.arange(50) / 100 - 0.1, 0, 0.2)
    assert [played_s for played_s, _ in counts] == pytest.approx([*one, *(0.2 + one)])
    assert [all_heard for _, all_heard in counts] == 2 * (30 * [False] + 20 * [True])


def test_played_and_dropped_add_up_and_match_the_output_over_many_interruptions():
    rig, rng = Rig(latency_s=0.05), np.random.default_rng(0)
    queued_s = dropped_s = played_s = 0
    for _ in range(300):
        for rate in rng.choice([8000, RATE, 22050, 24000, 48000], 2).tolist():
            for _ in range(rng.integers(4)):
                rig.play(chunk := level(rng.uniform(0.005, 0.05), rate), rate)
                queued_s += len(chunk) / rate
                rig.run(rng.integers(1, 700))
                assert played_s <= (played_s := rig.sounds.played_s)
        dropped_s += rig.sounds.stop()
        assert rig.sounds.played_s + dropped_s == pytest.approx(queued_s, abs=1e-6)
        assert rig.sounds.stop() == 0
    rig.run(RATE)
    assert dropped_s > 2
    assert rig.sounds.played_s == pytest.approx(2 * rig.drain().sum() / RATE, abs=0.01)


def test_what_a_stopped_device_still_holds_counts_as_dropped():
    rig = Rig(latency_s=0.1)
    rig.play(level(1), RATE)
    for _ in range(31):
        rig.run(160)
    assert (rig.sounds.stop(device_runs=False), rig.sounds.played_s) == pytest.approx((0.8, 0.2))


def test_a_stop_counts_the_block_that_the_callback_is_just_taking():
    rig = Rig()
    rig.play(level(1), RATE)
    rig.exchange.dequeuing = True

    def finish_the_block():
        while not rig.exchange.skip_to:
            pass
        rig.exchange.sent, rig.exchange.dequeuing = 1600, False

    threading.Timer(0.05, finish_the_block).start()
    assert rig.sounds.stop() == pytest.approx(0.9)


def test_a_sound_that_is_still_being_resampled_is_awaited_and_counts_as_dropped(monkeypatch):
    rig, process, seen = Rig(), Resampler.process, []

    def stop_meanwhile(self, block):
        if not seen:
            seen.extend([rig.sounds.all_heard, rig.sounds.stop()])
        return process(self, block)

    monkeypatch.setattr(Resampler, "process", stop_meanwhile)
    rig.play(level(3, 24000), 24000)
    assert seen == [False, 3] and rig.sounds.all_heard


def test_a_sound_that_follows_a_long_dropped_one_starts_at_once():
    rig = Rig()
    rig.play(-level(30), RATE)  # more than the callback's ring holds
    rig.sounds.stop()
    rig.play(level(0.1), RATE)
    rig.run(1600)
    assert np.array_equal(rig.heard[0], level(0.1))


def test_a_chunk_that_comes_too_late_to_join_is_still_played_whole():
    rig = Rig()
    rig.play(level(0.1, 24000), 24000)
    rig.run(rig.speaker.queued - 1)
    rig.play(level(0.1, 24000), 24000)
    assert 2 * rig.drain().sum() == pytest.approx(0.2 * RATE, abs=1)
