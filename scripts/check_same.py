"""Does another build of rtaec clean the demo's call as this one does?

    python scripts/check_same.py COMMAND...

COMMAND starts the other build's `rtaec`. Rounding can move a particle into or out of the elite, so
the two are held to the same levels and not to the same samples.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import soundfile

from rtaec import scene

FLAGS = "--filter kalman", "--filter nlms", "--filter nlms --no-nonlinear", "--denoise"
# This one is not held: its standard deviation over ten seeds is 0.6 dB, where the others' is 0.1.
UNSTEADY = "--filter nlms", "talker over the rest"
MOST_APART_DB = 0.5
LEAST_REMOVED_DB = 20  # or the two would agree for doing nothing


def figures(command: list[str], flags: str, call: scene.Scene) -> dict[str, float]:
    """In dB, of what `rtaec cancel` writes."""
    with tempfile.TemporaryDirectory() as folder:
        mic, ref, out = (f"{folder}/{name}.wav" for name in ("mic", "ref", "out"))
        soundfile.write(mic, call.mic, call.samplerate, "FLOAT")
        soundfile.write(ref, call.ref, call.samplerate, "FLOAT")
        arguments = "cancel", mic, ref, "-o", out, *flags.split()
        subprocess.run([*command, *arguments], check=True, stdout=subprocess.DEVNULL)
        clean = soundfile.read(out)[0]
    start, stop = (round(seconds * call.samplerate) for seconds in scene.DEMO_NEAR_S)
    near, talk = call.near[start:stop], clean[start:stop]
    return {
        "echo removed": scene.ratio_db(call.mic[:start], clean[:start]),
        "talker's level": scene.ratio_db(talk, near),
        "talker over the rest": scene.ratio_db(near, talk - near),
    }


def main() -> None:
    commands = [str(Path(sys.executable).with_name("rtaec"))], sys.argv[1:]
    call, agree = scene.demo(), True
    for flags in FLAGS:
        here, there = (figures(command, flags, call) for command in commands)
        for name in here:
            print(f"{flags:30}{name:22}{here[name]:6.2f} dB here, {there[name]:6.2f} there")
            agree &= abs(here[name] - there[name]) <= MOST_APART_DB or (flags, name) == UNSTEADY
        agree &= there["echo removed"] >= LEAST_REMOVED_DB
    if not agree:
        sys.exit(f"they differ by over {MOST_APART_DB} dB, or the echo is still there")


if __name__ == "__main__":
    main()
