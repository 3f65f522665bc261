import ctypes.util
import importlib.util
import os
import shutil
from contextlib import ExitStack

import pulse_room
import pytest
from jack_room import Room, serve

import rtaec
from rtaec.live.portaudio.stream import compile_kernels


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """There is one name for a JACK server, so its tests all go to one worker."""
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        if "jack" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("jack"))


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Fill the kernels' cache, so that no subprocess spends its time limit compiling."""
    compile_kernels()
    rtaec.EchoCanceller(16000)


@pytest.fixture(scope="session")
def portaudio():
    if not ctypes.util.find_library("portaudio"):
        _lacking("PortAudio (Debian's libportaudio2)")


@pytest.fixture
def jack(portaudio, tmp_path):
    """Starts a private JACK server with a `Room(**options)`; at four times real time by default."""
    if not shutil.which("jackd") or not importlib.util.find_spec("jack"):
        _lacking("a JACK server (Debian's jackd2) and the JACK-Client package")
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(serve(Room(**{"speed": 4} | options), tmp_path))


@pytest.fixture
def desktop(monkeypatch):
    """Starts a private "pulseaudio" or "pipewire" server, the only one that this process sees.

    One that is "pulseaudio, no pipe" refuses to load `module-pipe-source`.
    """
    with ExitStack() as stack:

        def start(kind):
            kind, _, no_pipe = kind.partition(", ")
            for program in ("pactl", *pulse_room.PROGRAMS[kind]):
                if not shutil.which(program):
                    _lacking(f"the program {program}")
            server = stack.enter_context(pulse_room.serve(kind, pipes=not no_pipe))
            for name, value in server.env.items():
                monkeypatch.setenv(name, value)
            return server

        yield start


def _lacking(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must run the live tests, which need {what}")
    pytest.skip(f"needs {what}")
