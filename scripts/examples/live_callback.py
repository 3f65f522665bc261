"""Cancel inside your own sounddevice callback: play a file, and save what the microphone heard.

python scripts/examples/live_callback.py speech.wav clean.wav
"""

import argparse
import threading
from typing import Any

import numpy as np
import sounddevice
import soundfile

import rtaec


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("play", help="a sound file at a rate that the device accepts")
    parser.add_argument("output", help="the WAV file to make")
    parser.add_argument("--device", help="part of a name from `rtaec devices`")
    arguments = parser.parse_args()

    sound, samplerate = soundfile.read(arguments.play, dtype="float32", always_2d=True)
    sound = sound.mean(axis=1, keepdims=True)
    clean = np.zeros_like(sound)
    aec = rtaec.EchoCanceller(samplerate)  # before the stream starts: this may compile
    position, dropouts, finished = 0, 0, threading.Event()

    def callback(mic: np.ndarray, speaker: np.ndarray, frames: int, time: Any, status: Any) -> None:
        nonlocal position, dropouts
        dropouts += bool(status)  # sound was lost, and the echo's delay may have moved
        count = min(frames, len(sound) - position)
        speaker[:count], speaker[count:] = sound[position : position + count], 0
        aec.process(mic[:count], speaker[:count], out=clean[position : position + count])
        position += count
        if position == len(sound):
            raise sounddevice.CallbackStop

    stream = sounddevice.Stream(
        samplerate,
        device=arguments.device,
        channels=1,
        callback=callback,
        finished_callback=finished.set,
    )
    with soundfile.SoundFile(arguments.output, "x", samplerate, 1) as file:
        try:
            with stream:
                while stream.active and not finished.wait(1):
                    print(aec.stats, f"{dropouts} dropouts")
        finally:
            file.write(np.clip(clean[aec.latency : position], -1, 1))


if __name__ == "__main__":
    main()
