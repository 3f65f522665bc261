"""A meeting through `rtaec live --virtual-mic` on a private server: echo, talker and lag.

python scripts/measure/meeting.py pipewire --seconds 60 --quantum 512 -- --latency-ms 20
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
import pulse_room
import soundfile
from jack_room import LEVEL, NOISE_DB, START_WITHIN_S, running
from pulse_room import Desktop

from rtaec import scene

RATE = 16000  # of what is played and judged
TALK_S = 3  # at the end, over the far side
BEFORE_S = 3  # of echo alone before that, in which its removal is measured
PIECE_S = 0.5  # the talker is compared in pieces, since a pause may be shortened between them
RTAEC = [sys.executable, "-c", "from rtaec.cli import main; main(prog_name='rtaec')"]


class Result(NamedTuple):
    removed_db: float
    talker_db: float  # the change in level; this and the rest are medians over the pieces
    likeness: float  # the correlation with what the talker said
    lag_ms: float  # of the virtual microphone behind the real one


@contextmanager
def virtual_mic(desktop: Desktop, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
    """The running command; what it says goes to `said` in the desktop's folder."""
    said = desktop.folder / "said"
    said.write_text("")
    with running([*RTAEC, "live", "--virtual-mic", *flags], desktop.env, said) as process:
        deadline = time.monotonic() + START_WITHIN_S
        while "Ctrl-C" not in said.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"rtaec did not start:\n{said.read_text()}")
            time.sleep(0.02)
        yield process


def place(piece: np.ndarray, whole: np.ndarray) -> int:
    size = 1 << (len(piece) + len(whole)).bit_length()
    cross = np.fft.rfft(whole, size) * np.fft.rfft(piece, size).conj()
    return int(np.fft.irfft(cross / (np.abs(cross) + 1e-12), size)[: -len(piece)].argmax())


def hold(desktop: Desktop, seconds: float, source: str = "rtaec_mic") -> Result:
    """Play the far side and then a talker too, and judge what `source` makes of it."""
    talker = LEVEL * scene.voice("near", RATE, TALK_S)
    air = np.pad(talker, (round((seconds - TALK_S) * RATE), RATE))
    sounds = {"speaker": scene.voice("far", RATE, seconds)}
    sounds["air"] = air + scene.noise(len(air), NOISE_DB)
    for sink, sound in sounds.items():
        soundfile.write(desktop.folder / f"{sink}.wav", sound, RATE, "FLOAT")
    files = {name: desktop.folder / f"{name}.f32" for name in ("mic", source)}
    with ExitStack() as stack:

        def start(*command: str) -> subprocess.Popen[bytes]:
            return stack.enter_context(running(list(command), desktop.env, desktop.folder / "log"))

        form = "--raw", "--format=float32le", f"--rate={RATE}", "--channels=1"
        recorders = [
            start("parec", "-d", name, *form, "--latency-msec=100", str(file))
            for name, file in files.items()
        ]
        players = [
            start("paplay", "-d", sink, "--latency-msec=500", str(desktop.folder / f"{sink}.wav"))
            for sink in sounds
        ]
        for player in players:
            player.wait(seconds + START_WITHIN_S)
        for recorder in recorders:  # together, so that the two recordings end at the same time
            recorder.terminate()
    mic, clean = (np.fromfile(file, np.float32) for file in files.values())
    return _judge(talker, mic, clean)


def _judge(talker: np.ndarray, mic: np.ndarray, clean: np.ndarray) -> Result:
    pieces = talker.reshape(-1, round(PIECE_S * RATE))
    tails = [signal[-(TALK_S + 2) * RATE :] for signal in (mic, clean)]
    in_mic, in_clean = (np.array([place(piece, tail) for piece in pieces]) for tail in tails)
    kept = [np.resize(tails[1][start:], pieces.shape[1]) for start in in_clean]
    echoes = []
    for signal, starts in ((mic, in_mic), (clean, in_clean)):
        first = np.median(starts - pieces.shape[1] * np.arange(len(pieces)))
        end = len(signal) - len(tails[0]) + round(first) - RATE // 5
        echoes.append(signal[end - BEFORE_S * RATE : end])
    return Result(
        scene.ratio_db(*echoes),
        float(np.median([scene.ratio_db(*pair) for pair in zip(kept, pieces, strict=True)])),
        float(np.median([np.corrcoef(*pair)[0, 1] for pair in zip(kept, pieces, strict=True)])),
        float(1000 * np.median(in_clean - in_mic) / RATE),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("server", choices=pulse_room.PROGRAMS)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--quantum", type=int, default=1024, help="PipeWire's block, in frames")
    parser.add_argument("flags", nargs="*", help="for rtaec live, after --")
    arguments = parser.parse_intermixed_args()
    with pulse_room.serve(arguments.server, arguments.quantum) as desktop:
        with virtual_mic(desktop, *arguments.flags):
            result = hold(desktop, arguments.seconds)
        print((desktop.folder / "said").read_text(), result, sep="")


if __name__ == "__main__":
    main()
