"""`rtaec live --virtual-mic` on private PulseAudio and PipeWire servers."""

import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import fields

import meeting
import numpy as np
import psutil
import pytest
import soundfile
from click.testing import CliRunner
from jack_room import running

from live_rig import LIMIT_S, wait_until
from rtaec import DeviceError, scene
from rtaec.cli import main
from rtaec.live.command import desktop as session
from rtaec.live.command.plan import Plan
from rtaec.live.command.run import Run
from rtaec.live.pulse import server as connection
from rtaec.live.pulse import virtual_mic

both_servers = pytest.mark.parametrize("kind", ["pulseaudio", "pipewire"])
every_feed = pytest.mark.parametrize("kind", ["pulseaudio", "pulseaudio, no pipe", "pipewire"])
through_a_sink = pytest.mark.parametrize("kind", ["pulseaudio, no pipe", "pipewire"])

OWNER = """
import time
from rtaec.live.pulse import server, virtual_mic
with virtual_mic.virtual_mic(server.Server(virtual_mic.CLIENT), 16000, 1, "mic", "speaker"):
    time.sleep(60)
"""


def state(server):
    lists = [server.names(kind) for kind in ("sinks", "sources", "modules")]
    return *lists, server.pactl("get-default-sink"), server.pactl("get-default-source")


def eventually(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + LIMIT_S
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(0.02)


def started(cleanup, warn=print, **flags):
    """The command's work, in this process."""
    plan = dict.fromkeys(field.name for field in fields(Plan))
    plan |= {"virtual_mic": True, "mic_channels": 1, "samplerate": 16000} | flags
    run = Run(Plan(**plan), cleanup, warn)
    run.build({})
    run.start()
    return run


def refusal(*flags):
    done = CliRunner().invoke(main, ["live", "--virtual-mic", "--duration", "1", *flags])
    assert done.exit_code != 0 and done.stderr.count("\n") == 1
    return done.stderr


@every_feed
def test_a_meeting_is_cleaned_and_nothing_is_left_behind(desktop, kind):
    server = desktop(kind)
    before = state(server)
    with meeting.virtual_mic(server, "--latency-ms", "100", "--samplerate", "16000") as process:
        assert "Description: rtaec clean microphone" in server.pactl("list", "sources")
        server.pactl("set-default-source", "rtaec_mic")  # which must not loop rtaec onto itself
        result = meeting.hold(server, 9)
        children = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.wait(LIMIT_S) == 0
    said = (server.folder / "said").read_text()
    assert result.removed_db >= 25 and abs(result.talker_db) < 2 and result.likeness > 0.9, said
    assert "from mic, less the echo of speaker" in said and "warning" not in said
    assert not any(child.is_running() for child in children)
    eventually(lambda: state(server) == before)


@through_a_sink
def test_a_stall_is_a_dropout_after_which_the_buffers_are_larger(desktop, kind):
    desktop(kind)
    with ExitStack() as cleanup:
        run = started(cleanup, latency_ms=10)
        eventually(lambda: len(run.capture._backlog) > 2 * 16000)
        feed = run.session._feed
        block_s, dropouts = feed.block_s, run.stats.dropouts
        with run.capture.lock:
            time.sleep(1)
        eventually(lambda: run.stats.dropouts > dropouts and feed.block_s > block_s)
        heard = len(run.capture._backlog)
        eventually(lambda: len(run.capture._backlog) > heard + 16000 and run.session.lag_s < 0.5)


@every_feed
def test_a_second_run_is_refused_and_a_killed_one_leaves_nothing(desktop, kind):
    server = desktop(kind)
    before = state(server)
    with subprocess.Popen([sys.executable, "-c", OWNER]) as owner:
        try:
            wait_until(lambda: "rtaec_mic" in server.names("sources"), owner)
            server.pactl("set-default-source", "rtaec_mic")
            assert "another `rtaec live --virtual-mic` is running" in refusal()
            assert "rtaec_mic" in server.names("sources")
        finally:
            owner.kill()
    eventually(lambda: state(server) == before)


@through_a_sink
def test_what_a_dead_run_left_is_replaced_and_never_taken_for_the_microphone(desktop, kind):
    server = desktop(kind)
    before = state(server)
    server.pactl("load-module", "module-null-sink", "sink_name=rtaec_feed")
    server.add_microphone("rtaec_mic")
    eventually(lambda: "rtaec_mic" in server.names("sources"))
    server.pactl("set-default-source", "rtaec_mic")
    with ExitStack() as cleanup:
        assert started(cleanup).session.notes[0] == "from mic, less the echo of speaker"
        assert server.names("sources").count("rtaec_mic") == 1
        ours = [name for name in server.names("sources") if name.startswith("rtaec")]
        assert sorted(ours) == ["rtaec_feed.monitor", "rtaec_mic"]  # PulseAudio numbers a double
    eventually(lambda: state(server)[:3] == before[:3])


@both_servers
def test_an_unplugged_microphone_ends_it_though_there_is_another(desktop, kind):
    server = desktop(kind)
    before, plug = state(server), [server.add_microphone("headset")]
    eventually(lambda: "headset" in server.names("sources"))
    with pytest.raises(DeviceError, match="lost the sound device headset"), ExitStack() as cleanup:
        run = started(cleanup, device="HEADS", duration=20)
        run.record(lambda: plug and run.frames and server.pactl("unload-module", plug.pop()))
    eventually(lambda: state(server) == before)


@through_a_sink
def test_a_change_of_the_default_output_is_told_or_undone(desktop, kind, monkeypatch):
    monkeypatch.setattr(session, "INSPECT_EVERY_S", 0)
    server, warnings = desktop(kind), []
    with ExitStack() as cleanup:
        run = started(cleanup, warnings.append)
        server.pactl("set-default-sink", "rtaec_feed")
        eventually(lambda: warnings, run.session.turn)
        eventually(lambda: server.pactl("get-default-sink") == "speaker")
        server.pactl("set-default-sink", "air")
        eventually(lambda: "is now air" in warnings[-1], run.session.turn)
    assert "send the meeting to itself" in warnings[0] and "that of speaker" in warnings[-1]


@both_servers
def test_a_server_that_dies_ends_it_with_the_cause(desktop, kind):
    server = desktop(kind)
    with pytest.raises(DeviceError, match="lost the sound"), ExitStack() as cleanup:
        run = started(cleanup, duration=20)
        run.record(lambda: run.frames and server.processes[-1].kill())


@every_feed
def test_a_virtual_microphone_that_is_unloaded_ends_it(desktop, kind):
    server = desktop(kind)
    before = state(server)
    with (
        pytest.raises(DeviceError, match="lost the sound device rtaec_mic"),
        ExitStack() as cleanup,
    ):
        run = started(cleanup, duration=20)
        with closing(connection.Server("another program")) as other:
            [module] = (n for n, text in other.modules().items() if "=rtaec_mic " in text)
            other.unload_module(module)
        run.record()
    eventually(lambda: state(server) == before)


def test_a_pipe_replaces_what_a_dead_run_left_and_needs_no_sink_or_file(desktop, monkeypatch):
    monkeypatch.setattr(session, "INSPECT_EVERY_S", 0)
    server, warnings = desktop("pulseaudio"), []
    before = state(server)
    server.pactl("load-module", "module-null-sink", "sink_name=rtaec_feed")
    server.add_microphone("rtaec_mic")
    server.pactl("set-default-source", "rtaec_mic")
    with ExitStack() as cleanup:
        run = started(cleanup, warnings.append)
        assert run.session.notes[0] == "from mic, less the echo of speaker"
        assert [name for name in server.names("sources") if "rtaec" in name] == ["rtaec_mic"]
        assert server.names("sinks") == before[0] and not list(server.folder.glob("rtaec*"))
        server.pactl("set-default-sink", "air")
        eventually(lambda: warnings, run.session.turn)
    assert "is now air" in warnings[0] and state(server)[:3] == before[:3]


def test_a_recorder_of_the_pipe_begins_in_the_present_and_gets_every_sample(desktop):
    server = desktop("pulseaudio")
    server.pactl("load-module", "module-suspend-on-idle", "timeout=0")  # as on a desktop
    noise, file = server.folder / "noise.wav", server.folder / "recorded"
    soundfile.write(noise, scene.noise(60 * 16000, -30), 16000)
    form = "--raw", "--format=float32le", "--rate=16000", "--channels=1", "--latency-msec=10"
    with ExitStack() as cleanup:

        def start(*command):
            cleanup.enter_context(running(command, server.env, server.folder / "log"))

        start("paplay", "-d", "air", noise)
        run = started(cleanup, latency_ms=10)
        eventually(lambda: len(run.capture._backlog) > 2 * 16000)
        past = len(run.capture._backlog)
        start("parec", "-d", "rtaec_mic", *form, file)
        eventually(lambda: file.exists() and file.stat().st_size > 4 * 16000)
        recorded, clean = np.fromfile(file, np.float32)[:16000], run.capture.read_all()[:, 0]
    first = meeting.place(recorded, np.append(clean, np.float32(0)))
    assert first > past - 0.3 * 16000 and recorded.any()
    assert np.array_equal(recorded, clean[first:][: len(recorded)])


def test_frames_that_a_pipe_would_split_go_through_a_sink(desktop):
    server = desktop("pulseaudio")
    with closing(connection.Server(virtual_mic.CLIENT)) as own:
        for channels, piped in (2, True), (3, False):
            with virtual_mic.virtual_mic(own, 16000, channels, "mic", "speaker") as pipe:
                assert (pipe is not None) == piped != ("rtaec_feed" in server.names("sinks"))


def test_pipewire_gets_only_the_arguments_that_it_knows(desktop):
    """From version 1.7 it refuses a module that is given any other."""
    server, form = desktop("pipewire"), {"format", "rate", "channels", "channel_map"}
    known = {
        "module-null-sink": form | {"sink_name", "sink_properties"},
        "module-remap-source": form | {"source_name", "source_properties", "master"},
    }
    with (
        closing(connection.Server(virtual_mic.CLIENT)) as own,
        virtual_mic.virtual_mic(own, 16000, 1, "mic", "speaker"),
    ):
        listed = server.pactl("list", "short", "modules").splitlines()
    ours = [line.split("\t")[1:3] for line in listed if "rtaec" in line]
    assert sorted(name for name, _ in ours) == sorted(known)
    for name, arguments in ours:
        assert {word.partition("=")[0] for word in shlex.split(arguments)} <= known[name]


def test_mistakes_get_one_line_with_the_choices(desktop):
    server = desktop("pulseaudio")
    server.add_microphone("webcam_mic")
    server.pactl("set-default-source", "speaker.monitor")
    before = state(server)
    for flags, words in [
        ("", "the default, speaker.monitor, is no real microphone; give --device one of: mic ("),
        ("--device nonesuch", "matches no microphone; give --device one of: mic ("),
        ("--device ic", "matches more than one microphone; give --device one of: mic ("),
        ("--device 3", "the sound server's names; give --device one of: mic ("),
        ("--device mic --speaker nonesuch", "give --speaker one of: air ("),
        ("--device mic --ref-device mic", "both the microphone and the reference"),
        ("--device mic --mic-channels 2", "1 channel(s), not 2"),
        ("--output-device 1", "excludes --play and --output-device"),
        ("--latency-ms 9000", "2000 at most"),
    ]:
        assert words in refusal(*flags.split())
    assert state(server) == before


def test_a_server_that_is_silent_or_absent_is_named(desktop, monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_WITHIN_S", 0.2)
    server = desktop("pulseaudio")
    with closing(connection.Server(virtual_mic.CLIENT)) as open_before:
        server.processes[0].send_signal(signal.SIGSTOP)
        assert "did not answer in 0.2 s" in refusal()
        with pytest.raises(DeviceError, match="did not answer"):
            open_before.defaults()
    server.processes[0].kill()
    server.processes[0].wait()
    assert "no PulseAudio or PipeWire server answers" in refusal()
