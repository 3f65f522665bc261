"""The virtual microphone: a source that gives out the clean sound, from a pipe or from a sink.

These belong to the server and would outlive us. So this file is also a small program, which waits
for its parent to end, however that comes, and removes what is left.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.pulse import pipe_feed
from rtaec.live.pulse.server import Server

CLIENT = "rtaec virtual microphone"  # the connection of this name owns the virtual microphone
SINK, SOURCE = "rtaec_feed", "rtaec_mic"
OURS = (SINK, f"{SINK}.monitor", SOURCE)
DESCRIPTION = "rtaec clean microphone"
# How long a server may take to notice that a client has died.
NOTICE_WITHIN_S = 2.0
POLL_S = 0.05


def check_free(server: Server) -> None:
    if server.clients().count(CLIENT) > 1:
        raise DeviceError(f"another `rtaec live --virtual-mic` is running: use its {SOURCE}")


def check_present(server: Server) -> None:
    if not any(f"source_name={SOURCE}" in text.split() for text in server.modules().values()):
        raise DeviceError(f"lost the sound device {SOURCE}, whose module was unloaded: start again")


def remove(server: Server, mic: str = "", speaker: str = "") -> None:
    """Unload our modules. A default that is one of ours first goes back to `mic` or `speaker`."""
    for kind, name in server.defaults().items():
        if name in OURS and (real := mic if kind == "source" else speaker):
            server.set_default(kind, real)
    for mark in (f"source_name={SOURCE}", f"sink_name={SINK}"):
        for index, arguments in server.modules().items():
            if mark in arguments.split():
                server.unload_module(index)


def _described(description: str) -> str:
    return f"\"device.description='{description}'\""


@contextmanager
def virtual_mic(
    server: Server, samplerate: int, channels: int, mic: str, speaker: str
) -> Iterator[int | None]:
    """`SOURCE` exists within this. Gives the pipe that feeds it, or None if `SINK` does.

    `mic` and `speaker` are the real ones.
    """
    form = f"rate={samplerate} channels={channels} format=float32le"
    form += " channel_map=mono" if channels == 1 else ""
    source = f"source_name={SOURCE} {form} source_properties={_described(DESCRIPTION)}"
    with _guarded(mic, speaker), ExitStack() as stack:
        try:
            # PipeWire reads a pipe on its own clock, like a sink, and does not say how far it is.
            direct = pipe_feed.fits(channels) and not server.is_pipewire()
            if (pipe := _load_with_pipe(server, source) if direct else None) is None:
                _load_with_sink(server, source, form)
            else:
                stack.callback(os.close, pipe)
            yield pipe
        finally:
            with suppress(DeviceError):  # a server that has died took them with it
                remove(server, mic, speaker)


def _load_with_pipe(server: Server, source: str) -> int | None:
    """None if the server cannot make the pipe, as from outside our container or on another host.

    Only we can enter its folder, and once both sides have it open it needs no name.
    """
    for place in dict.fromkeys([os.environ.get("XDG_RUNTIME_DIR"), None]):
        try:
            with tempfile.TemporaryDirectory(prefix="rtaec-", dir=place) as folder:
                path = os.path.join(folder, SOURCE)
                server.load_module("module-pipe-source", f'{source} file="{path}"')
                return os.open(path, os.O_RDWR | os.O_NONBLOCK)
        except NoAnswer:
            raise
        except (DeviceError, OSError):
            remove(server)
    return None


def _load_with_sink(server: Server, source: str, form: str) -> None:
    # With rewinds PulseAudio repeats samples to the source. PipeWire has none, and may refuse this.
    form += "" if server.is_pipewire() else " norewinds=1"
    description = _described("rtaec feed (not a loudspeaker)")
    server.load_module("module-null-sink", f"sink_name={SINK} {form} sink_properties={description}")
    # Meeting programs do not offer a monitor as a microphone.
    server.load_module("module-remap-source", f"{source} master={SINK}.monitor")


@contextmanager
def _guarded(mic: str, speaker: str) -> Iterator[None]:
    """In a session of its own, which signals to our process group do not reach."""
    command = [sys.executable, "-P", "-m", __name__, mic, speaker]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as guard:
        try:
            yield
        finally:
            guard.kill()


def _guard(mic: str, speaker: str) -> None:
    sys.stdin.buffer.read()  # returns when the parent has gone
    with closing(Server("rtaec tidying")) as server:
        for _ in range(round(NOTICE_WITHIN_S / POLL_S)):
            if CLIENT not in server.clients():  # if it stays, a new run has taken over
                return remove(server, mic, speaker)
            time.sleep(POLL_S)


if __name__ == "__main__":
    _guard(*sys.argv[1:])
