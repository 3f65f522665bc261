"""A sound card for a machine that has none: a private JACK server with a simulated room on it.

The live tests and the live benchmark use it. It needs Debian's `jackd2` and the `test` extra.
PortAudio sees these devices:

    room      the default: what is played comes back distorted and reverberant, with a talker;
              with `loopback`, its inputs are an empty socket, the microphone and the loopback
    monitor   an input that carries a meeting's voice, which also sounds in the room
    virtual   an output that is only recorded
"""

import ctypes.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtaec import scene

LEVEL = 0.5  # of echo and talker, which leaves the microphone headroom
NOISE_DB = -75
IDLE_SPEED = 0.5  # until a program listens, so that the room leaves it the processor to start on
START_WITHIN_S = 60
SERVER = "rtaec"  # always the same: JACK has eight slots for names, and a crash frees none


@dataclass(frozen=True)
class Room:
    samplerate: int = 16000
    delay_ms: float = 20  # JACK adds one period of 10 ms
    talker_s: tuple[float, float] = (0, 0)  # counted from the first sound played
    speed: float = 1  # times real time, at most
    meeting: bool = False  # whether there is a monitor
    monitor_late_ms: int = 0  # after the loudspeaker, in whole periods
    output_latency_ms: int = 0  # before the loudspeaker, in whole periods; PortAudio is told it
    loopback: bool = False
    echo: bool = True
    record: bool = True  # to played.f32, mic.f32, talker.f32 and virtual.f32


@dataclass(frozen=True)
class Server:
    env: dict[str, str]  # for programs that are to use it, and no other sound system
    jackd: subprocess.Popen[bytes]
    folder: Path

    def recorded(self, name: str) -> np.ndarray:
        return np.fromfile(self.folder / f"{name}.f32", np.float32)


def isolated_env(folder: Path, server: str = "rtaec-none") -> dict[str, str]:
    """An environment in which PortAudio finds no device but those of one private server."""
    (folder / "asound.conf").write_text("pcm.default { type hw; card 99 }\n")
    return os.environ | {
        "ALSA_CONFIG_PATH": str(folder / "asound.conf"),
        "PULSE_SERVER": f"unix:{folder / 'none'}",
        "JACK_DEFAULT_SERVER": server,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
    }


@contextmanager
def running(command: list[str], env: dict[str, str], log: Path) -> Iterator[Any]:
    if shutil.which("setpriv"):  # jackd leaves our process group, and would outlive a killed run
        command = ["setpriv", "--pdeathsig", "KILL", *command]
    with log.open("ab") as file:
        process = subprocess.Popen(command, env=env, stdout=file, stderr=file)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def _only_server() -> Iterator[None]:
    """Wait for any other run to end: two servers at once disturb each other."""
    import fcntl

    with open(Path(tempfile.gettempdir()) / f"{SERVER}-jack-{os.getuid()}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextmanager
def serve(room: Room, folder: Path) -> Iterator[Server]:
    """Run the server and the room. The server waits for slow clients, so it loses no samples."""
    env, log = isolated_env(folder, SERVER), folder / "jack.log"
    rate, period = str(room.samplerate), str(room.samplerate // 100)
    jackd = ["jackd", "-n", SERVER, "-r", "-S", "-d", "dummy"]
    jackd += ["-r", rate, "-p", period, "-C", "0", "-P", "0"]
    client = [sys.executable, __file__, json.dumps(asdict(room)), str(folder)]
    with (
        _only_server(),
        running(jackd, env, log) as server,
        running(client, env, log) as simulation,
    ):
        deadline = time.monotonic() + START_WITHIN_S
        while not (folder / "ready").exists():
            ended = server.poll() is not None or simulation.poll() is not None
            if ended or time.monotonic() > deadline:
                raise RuntimeError(f"the JACK server did not start:\n{log.read_text()}")
            time.sleep(0.02)
        try:
            yield Server(env, server, folder)
        finally:
            (folder / "ready").unlink()
            with suppress(subprocess.TimeoutExpired):
                simulation.wait(1)


class _Acoustics:
    """The room from loudspeaker to microphone, a block at a time."""

    def __init__(self, room: Room) -> None:
        rate = room.samplerate
        self._response = LEVEL * room.echo * scene.room(rate, delay_ms=room.delay_ms)
        self._history = np.zeros(len(self._response) - 1, np.float32)
        self._talker = LEVEL * scene.voice("near", rate, room.talker_s[1])
        self._talker[: round(room.talker_s[0] * rate)] = 0
        self._frames = self._blocks = 0

    def step(self, played: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The microphone, and the talker's part of it."""
        sound = np.concatenate([self._history, scene.loudspeaker(played)])
        self._history = sound[len(played) :]
        talker = np.zeros_like(played)
        if self._frames or played.any():
            spoken = self._talker[self._frames : self._frames + len(played)]
            talker[: len(spoken)] = spoken
            self._frames += len(played)
        self._blocks += 1
        noise = scene.noise(len(played), NOISE_DB, self._blocks)
        return np.convolve(sound, self._response, "valid") + talker + noise, talker


def _declare_latency(jack: Any, port: Any, frames: int) -> None:
    """As a sound card's driver does. JACK-Client has no call for it."""
    address = ctypes.c_void_p(int(jack._ffi.cast("uintptr_t", port._ptr)))
    ctypes.CDLL(ctypes.util.find_library("jack")).jack_port_set_latency(address, frames)


def _simulate(room: Room, folder: Path, stack: ExitStack) -> None:
    import jack

    def connect(name: str) -> Any:
        for _ in range(START_WITHIN_S * 20):
            try:
                return jack.Client(name, no_start_server=True)
            except jack.JackOpenError:
                time.sleep(0.05)
        sys.exit("no JACK server")

    def record(**blocks: np.ndarray) -> None:
        for name, block in blocks.items() if room.record else ():
            files[name].write(block.astype(np.float32).tobytes())

    names = ("played", "mic", "talker", "virtual")
    files = {name: stack.enter_context((folder / f"{name}.f32").open("wb", 0)) for name in names}
    acoustics, client, other = _Acoustics(room), connect("room"), connect("virtual")
    speaker = client.inports.register("speaker")
    inputs = ("empty", "mic", "loopback") if room.loopback else ("mic",)
    ports = {name: client.outports.register(name) for name in inputs}
    mic = ports["mic"]
    virtual, listening = other.inports.register("in"), False

    silence = np.zeros(client.blocksize, np.float32)
    buffered = deque([silence] * (room.output_latency_ms // 10))
    _declare_latency(jack, speaker, len(buffered) * client.blocksize)
    monitored = deque([silence] * (room.monitor_late_ms // 10))
    if room.meeting:
        voice = iter(np.resize(scene.voice("far", room.samplerate), (6000, client.blocksize)))

    @client.set_process_callback
    def sound(frames: int) -> None:
        buffered.append(speaker.get_array().copy())
        began, played = time.monotonic(), buffered.popleft()
        if room.meeting and listening:
            monitored.append(next(voice, silence))
            played = played + monitored[-1]
        mic.get_array()[:], talker = acoustics.step(played)
        if room.loopback:
            ports["empty"].get_array()[:], ports["loopback"].get_array()[:] = 0, played
        record(played=played, mic=mic.get_array(), talker=talker)
        if room.speed > 1:  # the server is then freewheeling, and this sets its pace
            speed = room.speed if listening else IDLE_SPEED
            time.sleep(max(0, began + frames / room.samplerate / speed - time.monotonic()))

    other.set_process_callback(lambda frames: record(virtual=virtual.get_array()))
    stack.enter_context(client)
    stack.enter_context(other)
    if room.meeting:
        meeting = connect("monitor")
        monitor = meeting.outports.register("out")

        @meeting.set_process_callback
        def talk(frames: int) -> None:
            monitor.get_array()[:] = monitored.popleft() if monitored and listening else 0

        stack.enter_context(meeting)
    if room.speed > 1:
        client.set_freewheel(True)
        stack.callback(client.set_freewheel, False)
    (folder / "ready").touch()  # and `mic.used` and `speaker.used` once a program has opened them
    while (folder / "ready").exists():
        listening = mic.number_of_connections > 0
        for port in (mic, speaker):
            if port.number_of_connections:
                (folder / f"{port.shortname}.used").touch()
        time.sleep(0.01)


if __name__ == "__main__":
    with ExitStack() as _stack:
        _simulate(Room(**json.loads(sys.argv[1])), Path(sys.argv[2]), _stack)
