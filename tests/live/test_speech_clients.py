"""What a client of a speech-to-speech service needs of `Duplex`, held against the room's record."""

import numpy as np
import pytest
import soxr

import rtaec
from live_rig import RATE, assert_cancels_and_keeps_the_talker, beside, program
from rtaec import scene
from rtaec.live.flow.reading import check_dtype, shaped


@pytest.mark.parametrize("dtype", ["float64", "int32", ">i2", "pcm", "i2,,", int, None, 16])
def test_a_wrong_dtype_is_named_before_any_device_is_looked_for(dtype):
    with pytest.raises(ValueError, match="dtype must be") as raised:
        rtaec.Duplex(RATE, "nonesuch", dtype=dtype)
    assert repr(dtype) in str(raised.value)


@pytest.mark.parametrize("dtype", ["int16", "<i2", np.int16, np.dtype(np.int16)])
def test_int16_is_rounded_and_saturates(dtype):
    block = np.array([[0.5, -2], [1, 0.6 / 32768]], np.float32)
    assert shaped(block, check_dtype(dtype)).tolist() == [[16384, -32768], [32767, 1]]


@pytest.mark.parametrize(("rate", "hz"), [(24000, 10000), (48000, 15000)])
def test_int16_in_bursts_keeps_its_whole_band_and_is_cancelled(jack, rate, hz):
    server = jack(samplerate=48000, talker_s=(5, 6.5))
    whistle = 0.02 * np.sin(2 * np.pi * hz / rate * np.arange(7 * rate))
    pcm = np.rint(32768 * (scene.voice("far", rate, 7) + whistle)).astype("<i2")
    np.save(server.folder / "pcm.npy", pcm)
    program(
        server,
        f"""
        import asyncio
        pcm = np.load("pcm.npy")
        cuts = np.random.default_rng(0).integers(len(pcm) // 2, len(pcm), 100)
        async def read_the_rest():
            heard.append(await call.aread(320))
            await call.adrain()
            call.close()
            heard.extend([block async for block in call.ablocks(777)])
        with rtaec.Duplex(16000, dtype=np.int16) as call:
            for n, chunk in enumerate(np.split(pcm, np.sort([*cuts, *cuts[::9] + 1]))):
                call.play(chunk if n % 2 else chunk.tobytes(), {rate})
            assert 5 * 16000 < call.queued < 7.01 * 16000
            heard = [call.read(320), call.read()]
            asyncio.run(read_the_rest())
        assert all(block.dtype == np.int16 and block.ndim == 1 for block in heard)
        np.save("clean.npy", np.concatenate(heard) / 32768)
        """,
    )
    sound = soxr.resample(pcm / 32768, rate, 48000)
    error = (sound - beside(sound, server.recorded("played")))[480:-480]
    assert np.abs(error).max() < 0.005  # a quarter of the whistle, and far less than a click
    clean = np.load(server.folder / "clean.npy")
    assert len(clean) == pytest.approx(7 * RATE, rel=0.1)
    assert_cancels_and_keeps_the_talker(server, clean, lambda x: soxr.resample(x, 48000, RATE))


@pytest.mark.parametrize("device_rate", [16000, 48000])
def test_the_counts_are_what_left_the_loudspeaker(jack, device_rate):
    server = jack(samplerate=device_rate, output_latency_ms=100, echo=False)
    program(
        server,
        f"""
        def sounded_s():  # every sound is a constant 0.25
            return 4 * np.fromfile("played.f32", np.float32).sum(dtype=float) / {device_rate}
        rng, queued_s, dropped_s = np.random.default_rng(0), 0, 0
        with rtaec.Duplex(16000, latency=0.5) as call:  # which JACK ignores
            for _ in range(30):
                call.play(np.full(240000, 0.25), 24000)
                queued_s += 10
                time.sleep(rng.uniform(0, 0.02))
                dropped_s += call.stop_playing()
                assert call.played_s + dropped_s == pytest.approx(queued_s, abs=1e-6)
            at_once_s = call.played_s
            call.drain()
            assert call.played_s == at_once_s == pytest.approx(sounded_s(), abs=0.01)

            call.play(np.full(12000, 0.25), 24000)
            while call.queued:
                before_s, played_s, after_s = sounded_s(), call.played_s, sounded_s()
                assert before_s - 0.02 < played_s < after_s + 0.01
            call.drain()
        assert call.played_s == pytest.approx(at_once_s + 0.5)
        assert call.played_s == pytest.approx(sounded_s(), abs=0.01)
        assert call.stop_playing() == 0
        """,
    )


def test_a_wait_for_the_loudspeaker_can_always_be_ended(jack):
    server = jack()
    program(
        server,
        f"""
        import asyncio, threading
        from rtaec.live.flow import health
        from rtaec.live.portaudio import stream
        health.LOST_AFTER_S, stream.CLOSE_WITHIN_S = 1, 0.2
        signal.signal(signal.SIGINT, signal.default_int_handler)
        minute = np.zeros(60 * 16000, np.int16)
        def soon(action, *arguments):
            threading.Timer(0.1, action, arguments).start()
        def interrupt():
            with call._capture.lock:  # so that no wait ever sees the queue empty
                call.stop_playing()
                call.play(minute)
        def adrain():
            asyncio.run(call.adrain())

        for wait in (lambda: call.drain(), adrain):
            call = rtaec.Duplex(16000)
            wait()
            call.play(minute)
            soon(os.kill, os.getpid(), signal.SIGINT)
            pytest.raises(KeyboardInterrupt, wait)
            pytest.raises(TimeoutError, asyncio.run, asyncio.wait_for(call.adrain(), 0.02))
            assert call.queued
            soon(interrupt)
            wait()
            assert call.queued
            soon(call.close)
            wait()
            wait()
            played_s = call.played_s
            assert call.stop_playing() > 30 and call.played_s == played_s

        with rtaec.Duplex(16000) as call:
            call.play(minute)
            soon(os.kill, {server.jackd.pid}, signal.SIGKILL)
            for wait in (call.drain, adrain):
                pytest.raises(rtaec.DeviceError, wait).match("lost the sound device")
            assert 0 < call.played_s == pytest.approx(60 - call.stop_playing())
        """,
    )
