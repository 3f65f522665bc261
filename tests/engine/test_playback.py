"""`playback()` with `process(mic)`: in simulated time, but for the test of two threads."""

import threading

import numpy as np
import pytest

import rtaec
from rtaec import scene
from rtaec.engine import playback
from rtaec_kernels.delay import playback_queue

RATE = 24000
HOP = RATE // 100
TALK_S = 2  # at the end of the call, over the echo


@pytest.fixture(scope="module")
def call():
    return scene.call(RATE, 16 + TALK_S, delay_ms=60, near_s=(16, 16 + TALK_S))


def canceller(**options):
    return rtaec.EchoCanceller(RATE, suppress=False, **options)


def erle(mic, clean, start_s, end_s):
    span = slice(round(start_s * RATE), round(end_s * RATE))
    return scene.ratio_db(mic[span], clean[span])


def assert_keeps_the_talker(call, clean):
    """Silence has no echo either, so the call must end with its talker and little else."""
    said, late = call.near[-TALK_S * RATE :], canceller().latency
    heard = clean[-TALK_S * RATE :][late:]
    assert scene.ratio_db(said, heard - said[: len(heard)]) > 10


def pieces(signal, seed, most):
    cuts = np.cumsum(np.random.default_rng(seed).integers(0, most, len(signal) // most * 3))
    return np.split(signal, cuts[cuts < len(signal)])


def paced(aec, mic, ref, pushes, pulls):
    """Each tick's reference if `pushes` says so, then its microphone if `pulls` does."""
    clean = np.zeros_like(mic)
    for start in range(0, len(mic), HOP):
        block, now = slice(start, start + HOP), start / RATE
        if pushes(now):
            aec.playback(ref[block])
        if pulls(now):
            clean[block] = aec.process(mic[block])
    return clean


def test_a_burst_in_any_pieces_equals_passing_the_reference(call):
    aec = canceller()
    for piece in pieces(call.ref, 1, 9000):
        aec.playback(piece)
    clean = np.concatenate([aec.process(piece) for piece in pieces(call.mic, 2, 700)])
    assert np.array_equal(clean, canceller().process(call.mic, call.ref))


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
def test_an_empty_queue_is_silence(call, dtype):
    mic = call.mic[: 2 * RATE]
    ref = (call.ref[: 2 * RATE] * (32768 if dtype is np.int16 else 1)).astype(dtype)
    ref[:1000] = ref[RATE:] = 0
    aec = canceller()
    aec.playback(scene.noise(RATE, -20))  # of which nothing may linger in a buffer
    aec.process(mic[:RATE])
    aec.reset()
    first = aec.process(mic[:1000])
    aec.playback(ref[1000:RATE])
    assert np.array_equal(np.r_[first, aec.process(mic[1000:])], canceller().process(mic, ref))


def test_two_threads_lose_and_reorder_nothing(restless_threads):
    queue, out = playback.PlaybackQueue(RATE, 2, 0), np.zeros((97, 2), np.float32)
    sent = np.arange(1, 400_001, dtype=np.float32).reshape(-1, 2)
    writer = threading.Thread(target=lambda: [queue.push(x) for x in pieces(sent, 0, 50)])
    writer.start()
    received = []
    while writer.is_alive():
        queue.pull(out.copy(), out)
        received.append(out[out[:, 0] > 0])
    rest = np.zeros_like(sent)
    queue.pull(rest.copy(), rest)
    assert np.array_equal(np.concatenate([*received, rest[rest[:, 0] > 0]]), sent)


def test_output_blocks_that_come_late_and_unevenly_still_cancel(call):
    aec, clean, given = canceller(), [], 0
    jitter = np.random.default_rng(0).integers(0, 2 * HOP, len(call.ref) // 1024 + 2)
    for start in range(0, len(call.mic), HOP):
        while given + jitter[given // 1024] <= start:
            aec.playback(call.ref[given : given + 1024])
            given += 1024
        clean.append(aec.process(call.mic[start : start + HOP]))
    assert erle(call.mic, np.concatenate(clean), 12, 16) > 15
    assert_keeps_the_talker(call, np.concatenate(clean))


@pytest.mark.parametrize("stall_s", [0.1, 1, 4])
def test_cancelling_resumes_within_2_s_of_capture_losing_samples(call, stall_s):
    end = 7 + stall_s
    clean = paced(canceller(), call.mic, call.ref, lambda t: True, lambda t: not 7 <= t < end)
    assert erle(call.mic, clean, end + 2, end + 3) > 15
    assert_keeps_the_talker(call, clean)


def test_cancelling_resumes_within_2_s_of_capture_losing_samples_in_a_burst(call):
    aec = canceller()
    aec.playback(call.ref)
    clean = paced(aec, call.mic, call.ref, lambda t: False, lambda t: not 7 <= t < 8)
    assert erle(call.mic, clean, 10, 11) > 15
    assert_keeps_the_talker(call, clean)


@pytest.mark.parametrize("burst", [False, True])
@pytest.mark.parametrize("stall_s", [1, 3])
def test_cancelling_resumes_after_the_player_stalls(call, burst, stall_s):
    played = np.insert(call.ref, 7 * RATE, np.zeros(stall_s * RATE))
    mic = 0.5 * scene.convolve(scene.loudspeaker(played), scene.room(RATE, delay_ms=60))
    mic += scene.noise(len(mic), -70) + np.pad(call.near, (stall_s * RATE, 0))
    aec, end = canceller(), 7 + stall_s
    if burst:
        aec.playback(call.ref)
    clean = paced(aec, mic, played, lambda t: not (burst or 7 <= t < end), lambda t: True)
    assert erle(mic, clean, end + 2, end + 3) > 15
    assert_keeps_the_talker(call, clean)


def test_capture_that_stalls_and_catches_up_loses_nothing(call):
    aec, clean = canceller(), []
    for start in range(0, len(call.mic), 2 * RATE):
        for block in call.ref[start : start + 2 * RATE].reshape(-1, HOP):
            aec.playback(block)
        clean.append(aec.process(call.mic[start : start + 2 * RATE]))
    assert np.array_equal(np.concatenate(clean), canceller().process(call.mic, call.ref))


@pytest.mark.parametrize("heard", ["a loop", "someone else", "a tone"])
def test_the_queue_stays_put_without_cause(heard):
    ref = np.tile(scene.voice("far", RATE, 3), 6)
    if heard == "a tone":
        ref = (0.2 * np.sin(2 * np.pi * 440 / RATE * np.arange(len(ref)))).astype(np.float32)
    mic = scene.voice("near", RATE, 18) + scene.noise(len(ref), -60)
    if heard != "someone else":
        mic += scene.convolve(ref, scene.room(RATE, delay_ms=300))
    assert stays_put(mic, ref)


def stays_put(mic, ref, max_delay_ms=1000):
    queue, out = playback.PlaybackQueue(RATE, 1, max_delay_ms), np.zeros((len(mic), 1), np.float32)
    queue.push(ref[:, None].astype(np.float32))
    queue.pull(mic[:, None].astype(np.float32), out)
    return np.array_equal(out[:, 0], ref.astype(np.float32))


def test_clicks_at_a_headset_do_not_move_the_queue():
    mic, ref = scene.noise(10 * RATE, -80), np.zeros(10 * RATE)
    for seed, signal in enumerate([mic, ref]):
        signal[np.random.default_rng(seed).integers(0, len(ref), 20)] = 0.5
    assert stays_put(mic, ref)


def test_a_repeat_that_falls_on_the_search_s_grid_does_not_beat_an_echo_between_its_lags():
    # The second is the harder: an early repeat, and the narrowest peak just halfway between lags.
    for period_s, top_hz, off_grid in (2, 4000, 1.4), (1.25, RATE / 2, 1.5):
        ref = np.resize(scene.noise(round(period_s * RATE) + 1, -20), 10 * RATE)
        spectrum = np.fft.rfft(ref) * (np.fft.rfftfreq(len(ref), 1 / RATE) < top_hz)
        late = np.exp(-2j * np.pi * np.fft.rfftfreq(len(ref)) * (RATE // 10 + off_grid))
        assert stays_put(np.fft.irfft(spectrum * late), np.fft.irfft(spectrum))


@pytest.mark.parametrize("repeated", [False, True])
def test_answers_that_sound_late_are_left_to_the_delay_search(repeated):
    mic, ref, voice = scene.noise(25 * RATE, -60), np.zeros(25 * RATE), scene.voice("far", RATE)
    for k, late_ms in enumerate([300, 1400, 650, 1100, 410]):
        answer = ref[5 * k * RATE :][: 3 * RATE]
        answer[:] = voice[0 if repeated else 3 * k * RATE :][: 3 * RATE]
        echo = scene.convolve(np.pad(answer, (0, 2 * RATE)), scene.room(RATE, delay_ms=late_ms))
        mic[5 * k * RATE :][: 5 * RATE] += echo
    assert stays_put(mic, ref, 1500)
    assert not stays_put(mic, ref, 1000)


@pytest.mark.parametrize("at_s", [3, 6, 9])
def test_the_queue_finds_its_place_within_2_s_under_a_talker_15_db_louder(call, at_s):
    mic = (call.mic + 2.8 * scene.voice("near", RATE, 16 + TALK_S))[: (at_s + 3) * RATE, None]
    mic = np.delete(mic, np.s_[at_s * RATE : (at_s + 1) * RATE], axis=0)
    queue, out = playback.PlaybackQueue(RATE, 1, 1000), np.zeros_like(mic)
    queue.push(call.ref[:, None])
    queue.pull(mic, out)
    assert np.array_equal(out[-HOP:, 0], call.ref[: (at_s + 3) * RATE][-HOP:])


def test_stop_playback_drops_what_was_not_played(call):
    aec, ref = canceller(), call.ref.copy()
    aec.playback(np.r_[ref[:RATE], scene.voice("other", RATE, 5)])
    first = aec.process(call.mic[:RATE])
    aec.stop_playback()
    aec.playback(ref[RATE:])
    clean = np.r_[first, aec.process(call.mic[RATE:])]
    assert np.array_equal(clean, canceller().process(call.mic, ref))


def test_beyond_the_bound_nothing_is_queued_and_nothing_lost():
    queue, out = playback.PlaybackQueue(8000, 1, 0), np.zeros((121 * 8000, 1), np.float32)
    queue.push(np.ones((119 * 8000, 1), np.float32))
    with pytest.raises(BufferError, match=r"at most 120 s.*119\.0 s are queued"):
        queue.push(np.full((8001, 1), 2, np.float32))
    queue.push(np.full((8000, 1), 3, np.float32))
    queue.pull(out.copy(), out)
    assert np.array_equal(out[:, 0], np.repeat([1, 3, 0], [119 * 8000, 8000, 8000]))


def test_with_capture_stopped_the_oldest_is_dropped_and_the_rest_found_again(call, monkeypatch):
    monkeypatch.setattr(playback, "STALE_AFTER_S", 0)
    aec = canceller()
    for second in range(150):
        aec.playback(scene.noise(RATE, -25, second))
    clean = paced(aec, call.mic, call.ref, lambda t: True, lambda t: True)
    assert erle(call.mic, clean, 12, 16) > 15
    assert_keeps_the_talker(call, clean)

    queue, out = playback.PlaybackQueue(8000, 1, 0), np.zeros((121 * 8000, 1), np.float32)
    for second in range(150):
        queue.push(np.full((8000, 1), second, np.float32))
    queue.pull(out.copy(), out)
    assert np.array_equal(out[:, 0], np.repeat([*range(30, 150), 0], 8000))


def test_no_kind_of_array_compiles_anything(call):
    aec = canceller(mic_channels=2, ref_channels=2)
    block = np.stack([call.ref[:5000]] * 2).T
    read_only = np.ascontiguousarray(block)
    read_only.flags.writeable = False
    for x in block, read_only, block[::2], block.astype(float), block[:0], block * np.nan:
        aec.playback(x)
        assert np.isfinite(aec.process(x)).all()
    assert len(playback_queue.push.signatures) == len(playback_queue.pull.signatures) == 1
