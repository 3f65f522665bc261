"""How far the virtual microphone trails the real one, beside the server's own echo canceller.

    python scripts/measure/virtual_mic_lag.py pulseaudio [--seconds 600] [-- --denoise]

Both run at once on a private server, while a far side and a talker take turns. One `parec` records
each source. A recording's clock is set by its most punctual blocks, and the talker is then found in
each. Needs a quiet machine. Exits with 1 for a lag of 50 ms or more, a creep, or a dropout.
"""

import argparse
import os
import re
import selectors
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pulse_room
import soundfile
from jack_room import LEVEL, NOISE_DB, running
from meeting import place, virtual_mic
from pulse_room import Desktop

from rtaec import scene

RATE = pulse_room.RATE
TURN_S = 3  # of each side
LEAST_LIKENESS = 0.5  # a correlation: pieces with less were the far side's, and were removed
PIECE_S, REACH_S = 1.0, 0.5  # of the talker, and how far from its time it is looked for
MOST_LAG_MS, MOST_CREEP_MS = 50, 3
PEER = "peer_mic"


@dataclass
class Recording:
    data: bytearray = field(default_factory=bytearray)
    arrivals: list[tuple[float, int]] = field(default_factory=list)  # a time, and the frames so far

    @cached_property
    def _clock(self) -> np.ndarray:
        """The arrivals' times and frames, once the recording has ended."""
        return np.array(self.arrivals).T

    def start_s(self, near_s: float) -> float:
        """The time of frame 0, by the blocks that arrived within a piece's length of `near_s`."""
        times, frames = self._clock
        return float((times - frames / RATE)[abs(times - near_s) < PIECE_S].min())

    @property
    def longest_wait_ms(self) -> float:
        """For a block, after the start."""
        times = self._clock[0]
        return 1000 * float(np.diff(times[times > times[0] + TURN_S]).max())

    def around(self, time_s: float, reach_s: float) -> tuple[np.ndarray, int, float]:
        """A piece that is centred there, and the number and the time of its first frame."""
        start_s = self.start_s(time_s)
        first = round((time_s - start_s - PIECE_S / 2 - reach_s) * RATE)
        count = round((PIECE_S + 2 * reach_s) * RATE)
        return np.frombuffer(self.data, np.float32)[first:][:count], first, start_s + first / RATE


class Lag(NamedTuple):
    ms: float
    frames: int  # between the two recordings, which changes only if sound is lost or put in


def _write_sounds(desktop: Desktop, seconds: int) -> None:
    talking = np.arange(seconds * RATE) // (TURN_S * RATE) % 2
    near = LEVEL * scene.voice("near", RATE, seconds) * talking
    sounds = {"air": near + scene.noise(len(near), NOISE_DB)}
    sounds["speaker"] = scene.voice("far", RATE, seconds) * (1 - talking)
    for sink, sound in sounds.items():
        soundfile.write(desktop.folder / f"{sink}.wav", sound, RATE, "FLOAT")


def _record(desktop: Desktop, seconds: int, sources: list[str]) -> dict[str, Recording]:
    """Those and "mic", while the sounds play."""
    recordings = {name: Recording() for name in ("mic", *sources)}
    form = "--raw", "--format=float32le", f"--rate={RATE}", "--channels=1", "--latency-msec=10"
    with ExitStack() as stack, selectors.DefaultSelector() as selector:
        for name, recording in recordings.items():
            command = ["parec", "-d", name, *form]
            recorder = subprocess.Popen(
                command, env=desktop.env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
            stack.enter_context(recorder)
            stack.callback(recorder.terminate)
            assert recorder.stdout
            selector.register(recorder.stdout.fileno(), selectors.EVENT_READ, recording)
        for sink in ("speaker", "air"):
            command = ["paplay", "-d", sink, "--latency-msec=500", f"{desktop.folder}/{sink}.wav"]
            stack.enter_context(running(command, desktop.env, desktop.folder / "log"))
        began_s = time.perf_counter()
        while time.perf_counter() < began_s + seconds:
            for key, _ in selector.select(1):
                key.data.data += os.read(key.fd, 1 << 16)
                key.data.arrivals.append((time.perf_counter(), len(key.data.data) // 4))
    return recordings


def _lags(mic: Recording, source: Recording) -> list[Lag]:
    """Behind `mic`, for each piece that `source` has kept."""
    lags = []
    for time_s in np.arange(mic.arrivals[0][0] + TURN_S, mic.arrivals[-1][0] - TURN_S, PIECE_S):
        piece, piece_at, piece_s = mic.around(time_s, 0)
        whole, whole_at, whole_s = source.around(time_s, REACH_S)
        found = whole[(start := place(piece, whole)) :][: len(piece)]
        alike = LEAST_LIKENESS * np.linalg.norm(piece) * np.linalg.norm(found)
        if len(found) == len(piece) and piece @ found > alike:
            lags.append(Lag(1000 * (whole_s + start / RATE - piece_s), whole_at + start - piece_at))
    return lags


def _report(label: str, mic: Recording, source: Recording) -> tuple[float, float]:
    """Prints the figures, and returns the lag and its creep."""
    if not (pieces := _lags(mic, source)):
        sys.exit(f"{label}: the talker was not found in it")
    lags, frames = np.array(pieces).T
    first, _, last = (np.median(third) for third in np.array_split(lags, 3))
    print(
        f"{label}: {np.median(lags):.1f} ms, from {lags.min():.1f} to {lags.max():.1f} in "
        f"{len(lags)} pieces; the last third less the first {last - first:+.1f}; longest pause "
        f"{source.longest_wait_ms:.0f} ms; {abs(np.diff(frames)).sum():.0f} frames lost or put in"
    )
    return float(np.median(lags)), float(last - first)


def _add_peer(desktop: Desktop) -> None:
    """On a silent loudspeaker of its own: PulseAudio's hangs if one thread serves both its ends."""
    desktop.pactl("load-module", "module-null-sink", "sink_name=silent", "norewinds=1")
    names = f"source_name={PEER}", "sink_name=peer_speaker"
    masters = "source_master=mic", "sink_master=silent"
    desktop.pactl("load-module", "module-echo-cancel", *names, *masters, "aec_method=webrtc")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("server", choices=pulse_room.PROGRAMS)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--quantum", type=int, help="hold PipeWire to blocks of so many frames")
    parser.add_argument("--alone", action="store_true", help="without the server's own canceller")
    parser.add_argument("--no-pipe", action="store_true", help="have PulseAudio refuse one")
    parser.add_argument("flags", nargs="*", help="for rtaec live, after --")
    arguments = parser.parse_intermixed_args()
    names = {"rtaec_mic": "rtaec"} | ({} if arguments.alone else {PEER: "module-echo-cancel"})
    with pulse_room.serve(arguments.server, arguments.quantum, not arguments.no_pipe) as desktop:
        _write_sounds(desktop, arguments.seconds)
        if not arguments.alone:
            _add_peer(desktop)
        with virtual_mic(desktop, "--device", "mic", *arguments.flags) as process:
            recordings = _record(desktop, arguments.seconds, list(names))
            process.send_signal(signal.SIGINT)
            process.wait()
        said = (desktop.folder / "said").read_text().splitlines()
    print(*(line for line in said if "warning" in line), said[-1], sep="\n")
    mic = recordings.pop("mic")
    print(f"the real microphone's longest pause: {mic.longest_wait_ms:.0f} ms")
    results = {name: _report(names[name], mic, one) for name, one in recordings.items()}
    lag_ms, creep_ms = results["rtaec_mic"]
    dropouts = int(re.findall(r"dropouts (\d+)", said[-1])[0])
    late = lag_ms >= MOST_LAG_MS or creep_ms > MOST_CREEP_MS
    sys.exit(bool(late or dropouts))


if __name__ == "__main__":
    main()
