"""`Duplex` on a real PortAudio stream."""

import numpy as np
import pytest
import soxr
from jack_room import NOISE_DB

from live_rig import RATE, assert_cancels_and_keeps_the_talker, assert_is_the_talker, lag, program
from rtaec import scene

# Subtracting an echo leaves the room's noise, so whatever is below this has been muted.
MUTED = 10 ** (NOISE_DB / 20) / 2

CALL = """
    with rtaec.Duplex(16000) as call:
        call.play(scene.voice("far", 16000, 10))
        np.save("clean.npy", np.concatenate([call.read(320) for _ in range(500)]))
        report(delay_ms=call.stats.delay_ms, missed=call.stats.missed_frames)
"""


@pytest.mark.parametrize(("device_rate", "delay_ms"), [(16000, 30), (48000, 34)])
def test_it_cancels_and_keeps_a_talker_whatever_rate_the_device_has(jack, device_rate, delay_ms):
    server = jack(samplerate=device_rate, talker_s=(7, 9))
    assert program(server, CALL) == {"delay_ms": pytest.approx(delay_ms, abs=2), "missed": 0}
    clean = np.load(server.folder / "clean.npy")
    assert (clean.shape, clean.dtype) == ((10 * RATE,), np.float32)
    assert_cancels_and_keeps_the_talker(
        server, clean, lambda x: soxr.resample(x, device_rate, RATE)
    )


def test_an_interruption_stops_the_sound_and_keeps_the_reference_right(jack):
    server = jack()
    stats = program(
        server,
        """
        other = (scene.voice("other", 16000, 2) * 32768).astype(np.int16)
        with rtaec.Duplex(16000, "room", suppress=False) as call:
            call.play(scene.voice("far", 16000, 60))
            call.read(6 * 16000)
            call.stop_playing()
            left = call.queued
            call.read()
            call.read(16000)
            call.play(other)
            report(left=left, after=np.std(call.read(2 * 16000)))
        """,
    )
    played, mic = server.recorded("played"), server.recorded("mic")
    resumed = lag(scene.voice("other", RATE, 2), played)
    assert stats["left"] == 0 and not played[resumed - RATE // 2 : resumed].any()
    assert mic[resumed : resumed + 2 * RATE].std() > 10 * stats["after"]
    assert stats["after"] > MUTED


def test_no_sample_is_lost_while_the_main_thread_holds_the_gil(jack):
    server = jack(speed=1)
    result = program(
        server,
        """
        import ctypes
        hold = ctypes.PyDLL(None).usleep  # unlike CDLL, this keeps the GIL
        with rtaec.Duplex(16000, suppress=False) as call:
            call.play(scene.noise(3 * 16000, -26))
            heard, moved = [], []
            while before := call.queued:
                hold(200_000)
                moved.append(before - call.queued)
                heard.append(call.read())
            np.save("clean.npy", np.concatenate(heard))
            report(moved=np.median(moved), missed=call.stats.missed_frames)
        """,
    )
    # This server would wait for a stuck callback, so first: it ran on while the GIL was held.
    assert result["moved"] > 5 * 160 and result["missed"] == 0
    sound, played = scene.noise(3 * RATE, -26), server.recorded("played")
    assert np.array_equal(played[lag(sound, played) :][: len(sound)], sound)
    clean = np.load(server.folder / "clean.npy")
    assert len(clean) >= len(sound) - RATE // 50
    assert scene.ratio_db(sound[-RATE // 2 :] / 2, clean[-RATE // 2 :]) > 15
    assert clean[: len(clean) // 160 * 160].reshape(-1, 160)[1:].std(axis=1).min() > MUTED


def test_a_reader_that_falls_behind_is_told_how_much_it_missed(jack):
    server = jack(speed=20, talker_s=(0, 60), echo=False)
    result = program(
        server,
        """
        sound = scene.noise(35 * 16000, -120)
        with rtaec.Duplex(16000, suppress=False) as call:
            call.play(sound)
            while call.queued:
                time.sleep(0.01)
        with pytest.warns(RuntimeWarning, match="missed") as told:
            np.save("kept.npy", call.read())
        recorded = call._capture._streams[0].heard.written
        report(missed=call.stats.missed_frames, told=str(told[0].message), recorded=recorded)
        with pytest.raises(ValueError, match="closed"):
            call.read(1)
        """,
    )
    assert f"missed {result['missed']} frames" in result["told"]
    kept, mic = np.load(server.folder / "kept.npy"), server.recorded("mic")
    sound, played = scene.noise(35 * RATE, -120), server.recorded("played")
    start, kept_from = np.flatnonzero(played)[0], lag(kept, mic)
    assert len(kept) == 30 * RATE == result["recorded"] - result["missed"]
    assert kept_from - start == pytest.approx(result["missed"], abs=RATE)
    assert scene.ratio_db(kept, kept - mic[kept_from:][: len(kept)]) > 10
    assert np.array_equal(played[start : start + len(sound)], sound)  # longer than the ring


def test_bad_input_is_refused_by_name_and_the_stream_goes_on(jack):
    server = jack()
    program(
        server,
        """
        for error, words, arguments, options in [
            (rtaec.DeviceError, "'nonesuch'.*rtaec devices", (16000, "nonesuch"), {}),
            (rtaec.DeviceError, "device 99", (16000, (0, 99)), {}),
            (rtaec.DeviceError, "1 input channel", (16000,), {"mic_channels": 2}),
            (TypeError, "device must be", (16000, 1.5), {}),
            (ValueError, "latency", (16000,), {"latency": "soon"}),
            (ValueError, "samplerate", (100,), {}),
        ]:
            with pytest.raises(error, match=words):
                rtaec.Duplex(*arguments, **options)
        call = rtaec.Duplex(16000)  # and never closed: the program must still end
        with pytest.raises(TypeError, match="int32"):
            call.play(np.zeros(5, np.int32))
        with pytest.raises(ValueError, match="not .5, 2."):
            call.play(np.zeros((5, 2)))
        for frames in (-1, 31 * 16000):
            with pytest.raises(ValueError, match="frames"):
                call.read(frames)
        call.play(np.zeros(0))
        call.play(np.array([0.25, np.nan, 7, -np.inf, -0.5]))
        assert len(call.read(0)) == 0
        while call.queued:
            call.read()
        call.read(8000)
        """,
    )
    assert np.trim_zeros(server.recorded("played")).tolist() == [0.25, 0, 1, 0, -0.5]


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_lost_device_raises_after_what_was_recorded_and_nothing_hangs(jack, fate):
    server = jack(talker_s=(0, 10), echo=False)
    result = program(
        server,
        f"""
        from rtaec.live.flow import health
        from rtaec.live.portaudio import stream
        health.LOST_AFTER_S, stream.CLOSE_WITHIN_S = 1, 0.2
        with rtaec.Duplex(16000) as call:
            call.play(scene.noise(16000, -120))
            while call.queued:
                time.sleep(0.01)
            os.kill({server.jackd.pid}, signal.{fate})
            with pytest.raises(rtaec.DeviceError, match="lost the sound device 'room'"):
                call.read(30 * 16000)  # which waits, and takes nothing
            heard = []
            with pytest.raises(rtaec.DeviceError, match="lost the sound device 'room'"):
                while True:
                    heard.append(call.read())
            with pytest.raises(rtaec.DeviceError):
                call.play(np.zeros(1))
        with pytest.raises(rtaec.DeviceError):
            rtaec.Duplex(16000)
        np.save("clean.npy", np.concatenate(heard))
        report(frames=sum(map(len, heard)))
        """,
    )
    server.jackd.kill()
    assert result["frames"] >= RATE
    assert_is_the_talker(server, np.load(server.folder / "clean.npy"))


def test_an_error_on_the_audio_side_reaches_a_caller_who_never_reads(jack):
    result = program(
        jack(),
        """
        import threading
        failed = threading.Event()
        def fail(*arguments):
            failed.set()
            raise MemoryError("no room")
        with pytest.raises(MemoryError) as raised, rtaec.Duplex(16000):
            rtaec.EchoCanceller.process = fail
            failed.wait(60)
        report(error=str(raised.value))
        """,
    )
    assert result == {"error": "no room"}


def test_the_delay_search_reaches_past_the_streams_own_latency(jack):
    server = jack(delay_ms=1300)  # JACK ignores the latency asked for, so the room supplies it
    result = program(
        server,
        """
        with rtaec.Duplex(16000, latency=1.0, suppress=False) as call:
            call.play(scene.voice("far", 16000, 7))
            call.read(7 * 16000)
            report(delay_ms=call.stats.delay_ms, converged=call.stats.converged)
        """,
    )
    assert result == {"delay_ms": pytest.approx(1310, abs=2), "converged": True}
