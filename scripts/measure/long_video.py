"""Show how time and memory grow with a video's length: one run against a tenth of it.

    python scripts/measure/long_video.py [--minutes 60] [--suffix .mkv] [--mixed]

The video is laid out as OBS writes it: H.264 at 60 pictures a second, and two stereo tracks of AAC
at 48 kHz. With `--mixed`, the first of them holds the microphone too. Needs the program `ffmpeg`
and 4 GB of temporary disk, on Linux or macOS. Exits with 1 if a bound is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from long_file import MOST_TIME, RTAEC, used

from rtaec import scene

MOST_MB = 400
RATE, LOOP_S = 48000, 60  # a minute is encoded, and then repeated


def record(folder: Path, mixed: bool) -> None:
    """Write `minute.mkv`, in which the far end speaks for 40 s and the talker for 30."""
    rng, speech = np.random.default_rng(0), scene.voice("far", RATE)
    places = np.cumsum(np.repeat(rng.uniform(0.75, 1.25, 160), RATE // 4)) % len(speech)
    far = np.pad(np.interp(places, np.arange(len(speech)), speech), (0, 20 * RATE))
    echo = scene.convolve(scene.loudspeaker(far), scene.room(RATE, delay_ms=120))
    near = np.pad(scene.voice("near", RATE, 30), (30 * RATE, 0))
    mic = 0.3 * echo + 0.5 * near + scene.noise(LOOP_S * RATE, -70)
    for name, samples in {"mic": mic, "ref": far + mixed * mic}.items():
        soundfile.write(folder / f"{name}.wav", np.column_stack([samples, samples]), RATE)
    inputs = f"-f lavfi -i testsrc2=s=640x360:r=60:d={LOOP_S} -i ref.wav -i mic.wav"
    codecs = "-c:v libx264 -preset veryfast -b:v 2500k -c:a aac -b:a 160k"
    _ffmpeg(folder, f"{inputs} -map 0 -map 1 -map 2 {codecs} minute.mkv")


def _ffmpeg(folder: Path, words: str) -> None:
    subprocess.run(
        ["ffmpeg", "-v", "error", "-nostdin", "-y", *words.split()], cwd=folder, check=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=60, help="of the long video")
    parser.add_argument("--suffix", default=".mkv", help="of the input and the output")
    parser.add_argument("--mixed", action="store_true", help="the reference holds the microphone")
    arguments = parser.parse_args()
    source, output = (name + arguments.suffix for name in ("obs", "clean"))
    command = [*RTAEC, "cancel", source, "--mic-track", "2", "-fo", output, "--json"]

    runs = []
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder), arguments.mixed)
        subprocess.run([*RTAEC, "compile"], stdout=subprocess.DEVNULL, check=True)
        for minutes in (max(arguments.minutes // 10, 1), arguments.minutes):
            _ffmpeg(
                Path(folder), f"-stream_loop {minutes - 1} -i minute.mkv -map 0 -c copy {source}"
            )
            seconds, megabytes, summary = used(command, folder)
            runs.append((seconds / minutes, megabytes))
            talk_s = summary["talk_s"] / minutes
            outcome = f"ERLE {summary['erle_db']} dB, {talk_s:.0f} s of talk a minute"
            print(
                f"{minutes:4} min: {seconds:6.1f} s of CPU, {megabytes:4.0f} MB, {outcome}",
                flush=True,
            )
    time_ratio = 10 * runs[1][0] / runs[0][0]
    print(f"time x{time_ratio:.2f} for ten times the length (at most {MOST_TIME})")
    print(f"memory {runs[1][1]:.0f} MB (at most {MOST_MB})")
    sys.exit(time_ratio > MOST_TIME or runs[1][1] > MOST_MB)


if __name__ == "__main__":
    main()
