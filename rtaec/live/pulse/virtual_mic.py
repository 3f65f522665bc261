"""The virtual microphone: a sink that takes the clean sound, and a source that gives it out.

Both belong to the server and would outlive us. So this file is also a small program, which waits
for its parent to end, however that comes, and removes what is left.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from rtaec.live.errors import DeviceError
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
) -> Iterator[None]:
    """`SINK` and `SOURCE` exist within this. `mic` and `speaker` are the real ones."""
    form = f"rate={samplerate} channels={channels} format=float32le"
    form += " channel_map=mono" if channels == 1 else ""
    with _guarded(mic, speaker):
        try:
            server.load_module(
                "module-null-sink",  # with rewinds, PulseAudio repeats samples to the source
                f"sink_name={SINK} {form} norewinds=1 "
                f"sink_properties={_described('rtaec feed (not a loudspeaker)')}",
            )
            server.load_module(
                "module-remap-source",  # meeting programs do not offer a monitor as a microphone
                f"source_name={SOURCE} master={SINK}.monitor {form} "
                f"source_properties={_described(DESCRIPTION)}",
            )
            yield
        finally:
            with suppress(DeviceError):  # a server that has died took them with it
                remove(server, mic, speaker)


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
