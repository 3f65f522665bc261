"""PortAudio's life in a process: new devices, missing ones, exits, forks and Windows's ways."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import soundfile

from live_rig import LIMIT_S, RATE, cli, program
from rtaec import scene
from rtaec.live.portaudio import host_thread


def test_a_new_device_is_found_unless_looking_would_close_a_stream(jack):
    program(
        jack(),
        """
        import gc, jack, sounddevice
        def refused(words):
            pytest.raises(rtaec.DeviceError, rtaec.Duplex, 16000, "headset").match(words)

        refused("rtaec devices` lists$")
        headset = jack.Client("headset")
        headset.inports.register("in"), headset.outports.register("out")
        headset.set_process_callback(lambda frames: None)
        headset.activate()
        with rtaec.Duplex(16000) as ours:
            refused("restart the program")
            ours.read(1600)
        with sounddevice.InputStream(channels=1, callback=lambda *_: None) as theirs:
            refused("restart the program")
            gc.freeze()  # which hides that stream
            refused("restart the program")
            gc.unfreeze()
            assert theirs.active
        with rtaec.Duplex(16000, "headset") as call:
            call.read(1600)
        headset.close()
        """,
    )


def test_exit_closes_an_open_stream_where_no_thread_can_start(jack):
    result = program(
        jack(),
        """
        import atexit, threading
        def refuse(thread):
            raise RuntimeError("can't create new thread at interpreter shutdown")
        atexit.register(lambda: report(closed=stream.closed))
        call = rtaec.Duplex(16000)
        call.read(1600)
        stream = call._capture._streams[0]._handle.stream
        atexit.register(setattr, threading.Thread, "start", refuse)
        """,
    )
    assert result == {"closed": True}


def test_a_forked_child_exits_cleanly_and_leaves_the_stream_to_its_parent(jack):
    result = program(
        jack(),
        """
        import faulthandler, sys
        faulthandler.cancel_dump_traceback_later()  # a child would wait for its thread
        with rtaec.Duplex(16000) as call:
            call.read(1600)
            if (child := os.fork()) == 0:
                pytest.raises(rtaec.DeviceError, call.read).match("forked")
                sys.exit(7)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            call.read()
            report(status=status, frames=len(call.read(16000)))
        """,
    )
    assert result == {"status": 7, "frames": RATE}


def test_a_missing_sink_is_not_blamed_on_other_programs_and_a_hang_is_cut_short(portaudio, desktop):
    server = desktop("pulseaudio")
    program(
        server,
        f"""
        from rtaec.live.portaudio import stream
        with pytest.raises(rtaec.DeviceError, match="sink or source it stands for") as raised:
            rtaec.Duplex(16000, (None, "missing"))
        assert "other programs" not in str(raised.value)

        stream.OPEN_WITHIN_S = 0.3
        os.kill({server.processes[0].pid}, signal.SIGSTOP)
        pytest.raises(rtaec.DeviceError, rtaec.Duplex, 16000).match("'default' did not answer")
        pytest.raises(rtaec.DeviceError, rtaec.Duplex, 16000).match("restart the program")
        """,
    )
    hurried = "from rtaec.live.portaudio import library; library.START_WITHIN_S = 1\n"
    command = [sys.executable, "-c", hurried + "from rtaec.cli import main; main()", "devices"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=LIMIT_S)
    server.processes[0].kill()
    assert done.returncode == 1 and "PortAudio did not answer in 1 s" in done.stderr


def test_a_reference_that_is_the_microphone_is_noticed(portaudio, desktop):
    server = desktop("pipewire")
    soundfile.write(server.folder / "near.wav", scene.voice("near", RATE, 60), RATE)
    with subprocess.Popen(["paplay", "-d", "air", server.folder / "near.wav"]) as talker:
        flags = "--ref-device", "also_mic", "--samplerate", "16000", "--latency-ms", "300"
        done = cli(server, "live", *flags, "--duration", "3")
        talker.kill()
    assert "warning: the reference and the microphone carry the same signal" in done.stderr
    last = done.stderr.splitlines()[-1]
    assert "THE REFERENCE IS THE MICROPHONE" in last and "ERLE" not in last


def test_on_windows_the_thread_that_starts_streams_has_com(monkeypatch):
    initialized = []
    ole32 = SimpleNamespace(CoInitializeEx=lambda *_: initialized.append(threading.get_ident()))
    monkeypatch.setattr(host_thread, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(host_thread.ctypes, "windll", SimpleNamespace(ole32=ole32), raising=False)
    host = host_thread.HostThread()
    threads = {host.call(threading.get_ident, 30, "a test") for _ in range(3)}
    assert list(threads) == initialized


def test_where_no_flag_is_set_a_gap_is_still_a_dropout(jack):
    server = jack(speed=1)
    result = program(
        server,
        f"""
        from rtaec.live.flow import health
        from rtaec.live.portaudio import stream
        stream.UNFLAGGED, health.WINDOW_S = ("JACK Audio Connection Kit",), 0.2
        with rtaec.Duplex(16000) as call:
            call.read(8000)
            flagged = lambda: call._capture._streams[0].exchange.dropouts
            before = call.stats.dropouts - flagged()
            os.kill({server.jackd.pid}, signal.SIGSTOP)
            time.sleep(0.3)
            os.kill({server.jackd.pid}, signal.SIGCONT)
            call.read(12000)
        report(unflagged=call.stats.dropouts - flagged() - before)
        """,
    )
    assert result["unflagged"] >= 1
