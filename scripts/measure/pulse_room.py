"""A Linux desktop's sound for a machine that has none: a private PulseAudio or PipeWire server.

It needs Debian's `pulseaudio-utils`, with `pulseaudio` or with `pipewire-pulse` and `wireplumber`.
The server itself convolves, so there is no room process that a busy machine could starve.

    speaker   the default output; it sounds in `air`, through a reverberant room
    air       an output for what the microphone is to hear directly: a talker
    mic       the default input
"""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from jack_room import LEVEL, START_WITHIN_S, running

from rtaec import scene

RATE = 48000
DELAY_MS = 30
# PipeWire's own on a desktop. In a virtual machine it would raise the least to the usual.
QUANTA = {"usual": 1024, "least": 32, "most": 2048}
PROGRAMS = {
    "pulseaudio": ("pulseaudio",),
    "pipewire": ("pipewire", "wireplumber", "pipewire-pulse"),
}

PULSEAUDIO = """
load-module module-native-protocol-unix socket={folder}/pulse/native auth-anonymous=1
load-module module-null-sink sink_name=air rate=48000 channels=2 norewinds=1
load-module module-virtual-surround-sink sink_name=speaker sink_master=air hrir={folder}/room.wav
"""
PIPEWIRE = """
context.properties = {{
  default.clock.quantum = {usual}  default.clock.min-quantum = {least}
  default.clock.max-quantum = {most}  support.dbus = false  vm.overrides = {{ }}
}}
context.objects = [ {{ factory = adapter  args = {{
  factory.name = support.null-audio-sink  node.name = air
  media.class = Audio/Sink  audio.position = [ MONO ]
}} }} ]
context.modules = [ {{ name = libpipewire-module-filter-chain  args = {{
  audio.channels = 1  audio.position = [ MONO ]
  filter.graph = {{ nodes = [ {{
    type = builtin  name = room  label = convolver  config = {{ filename = "{folder}/room.wav" }}
  }} ] }}
  capture.props = {{ node.name = speaker  media.class = Audio/Sink }}
  playback.props = {{ node.name = room  node.target = air }}
}} }} ]
"""
# WirePlumber keeps its hands off the machine's real devices, and off D-Bus.
WIREPLUMBER = {
    "main.lua.d/89-room.lua": """
        alsa_monitor.enabled, v4l2_monitor.enabled, libcamera_monitor.enabled = false, false, false
        default_access.properties["enable-flatpak-portal"] = false
    """,
    "bluetooth.lua.d/89-room.lua": "bluez_monitor.enabled = false",
}
# All that PortAudio sees: the server's defaults, and the names that a user might add.
ALSA = """
pcm.default { type pulse }
pcm.monitor { type pulse; device "speaker.monitor" }
pcm.also_mic { type pulse; device "mic" }
pcm.missing { type pulse; device "nonesuch" }
"""


@dataclass(frozen=True)
class Desktop:
    env: dict[str, str]  # for programs that are to use it, and no other sound system
    folder: Path
    processes: list[subprocess.Popen[bytes]]

    def pactl(self, *arguments: str) -> str:
        command = ["pactl", *arguments]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=20)
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)}: {done.stderr}")
        return done.stdout.strip()

    def names(self, kind: str) -> list[str]:
        """Of the "sinks", "sources" or "modules"."""
        rows = (line.split("\t") for line in self.pactl("list", "short", kind).splitlines())
        return sorted(row[1] for row in rows if row[0].isdecimal())

    def add_microphone(self, name: str) -> str:
        """Another input that hears `air`; returns the module to unload, to unplug it."""
        arguments = "master=air.monitor", f"source_name={name}", "channels=1", "channel_map=mono"
        return self.pactl("load-module", "module-remap-source", *arguments)

    def add_interface(self, mic: np.ndarray, ref: np.ndarray) -> list[str]:
        """Inputs that carry just these sounds at `RATE`, in step, while the returned command runs.

        They are `left` and `right`, and `pair` has both as its channels.
        """
        soundfile.write(self.folder / "pair.wav", np.column_stack([mic, ref]), RATE, "FLOAT")
        form = (
            f"rate={RATE}",
            "format=float32le",
            "channels=2",
            "channel_map=front-left,front-right",
        )
        steady = () if "PipeWire" in self.pactl("info") else ("norewinds=1",)
        self.pactl("load-module", "module-null-sink", "sink_name=wire", *steady, *form)
        remap = "load-module", "module-remap-source", "master=wire.monitor", "remix=no"
        self.pactl(*remap, "source_name=pair", *form[2:])
        for side in ("left", "right"):
            maps = f"master_channel_map=front-{side}", "channel_map=mono"
            self.pactl(*remap, f"source_name={side}", "channels=1", *maps)
        return ["paplay", "-d", "wire", "--latency-msec=500", str(self.folder / "pair.wav")]


def _configure(kind: str, folder: Path, quantum: int | None) -> None:
    quanta = dict.fromkeys(QUANTA, quantum) if quantum else QUANTA
    response = LEVEL * scene.room(RATE, delay_ms=DELAY_MS)
    channels = 2 if kind == "pulseaudio" else 1
    soundfile.write(folder / "room.wav", np.stack([response] * channels, 1), RATE, "FLOAT")
    files = {
        "asound.conf": ALSA,
        "pulse/client.conf": "autospawn = no\n",
        "room.pa": PULSEAUDIO.format(folder=folder),
        "pipewire/pipewire.conf.d/room.conf": PIPEWIRE.format(folder=folder, **quanta),
    } | {f"wireplumber/{name}": text for name, text in WIREPLUMBER.items()}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def _environment(folder: Path) -> dict[str, str]:
    homes = "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "PIPEWIRE_RUNTIME_DIR"
    buses = "DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PULSE_", "PIPEWIRE_"))}
    return (
        inherited
        | dict.fromkeys(homes, str(folder))
        | dict.fromkeys(buses, f"unix:path={folder}/none")
        | {"PULSE_SERVER": f"unix:{folder}/pulse/native", "LC_ALL": "C.UTF-8"}
        | {"ALSA_CONFIG_PATH": str(folder / "asound.conf")}
        | {"JACK_DEFAULT_SERVER": "rtaec-none", "JACK_NO_START_SERVER": "1"}
    )


def _modules_but_pipes(folder: Path) -> Path:
    settings = subprocess.check_output(["pulseaudio", "--dump-conf"], text=True)
    installed = Path(re.findall(r"dl-search-path = (.*)", settings)[0])
    (links := folder / "modules").mkdir()
    for module in installed.iterdir():
        if module.stem != "module-pipe-source":
            (links / module.name).symlink_to(module)
    return links


def _insist(desktop: Desktop, kind: str, name: str) -> None:
    """Make `name` the default "sink" or "source", as soon as the server has it."""
    deadline = time.monotonic() + START_WITHIN_S
    while time.monotonic() < deadline:
        try:
            desktop.pactl(f"set-default-{kind}", name)
            time.sleep(0.05)
            if (default := desktop.pactl(f"get-default-{kind}")) == name:
                return
            # WirePlumber can miss a choice made as it starts, and is not told of the same again.
            desktop.pactl(f"set-default-{kind}", default)
        except RuntimeError:
            pass
        time.sleep(0.05)
    raise RuntimeError(f"the server did not start:\n{(desktop.folder / 'log').read_text()}")


@contextmanager
def serve(kind: str, quantum: int | None = 4096, pipes: bool = True) -> Iterator[Desktop]:
    """Run "pulseaudio" or "pipewire"; the latter in blocks of `quantum` frames, or as asked.

    Without `pipes`, the former cannot load `module-pipe-source`.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, for sockets
        _configure(kind, folder, quantum)
        desktop = Desktop(_environment(folder), folder, [])
        flags = ["-nF", f"{folder}/room.pa", "--exit-idle-time=-1", "--use-pid-file=no"]
        flags += ["--disable-shm", "--realtime=no"]
        if not pipes:
            flags.append(f"--dl-search-path={_modules_but_pipes(folder)}")
        for program in PROGRAMS[kind]:
            command = [program, *flags] if kind == "pulseaudio" else [program]
            env = desktop.env | {"HOME": str(folder)}
            desktop.processes.append(stack.enter_context(running(command, env, folder / "log")))
            deadline = time.monotonic() + START_WITHIN_S
            while program == "pipewire" and time.monotonic() < deadline:
                if (folder / "pipewire-0").exists():
                    break
                time.sleep(0.02)
        _insist(desktop, "sink", "speaker")
        desktop.add_microphone("mic")
        _insist(desktop, "source", "mic")
        yield desktop
