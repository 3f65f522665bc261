"""A voice agent's loop: speak, stop at once when interrupted, listen, speak again.

    python scripts/examples/voice_agent.py

Talk over it. `answer` stands where a recogniser, a language model and a synthesiser would.
"""

import argparse

import numpy as np

import rtaec
from rtaec.scene import voice

SAMPLERATE = 16000
BLOCK = 320  # 20 ms
LEAD_BLOCKS = 20  # kept from before an interruption was noticed
PAUSE_BLOCKS = 40  # this much quiet ends the user's turn


def answer(heard: np.ndarray) -> np.ndarray:
    """Speech in reply to what was heard; here always the same."""
    return voice("far", SAMPLERATE)


def speak(call: rtaec.Duplex, speech: np.ndarray) -> list[np.ndarray]:
    """Play to the end, or until the user talks; then return the start of what they said."""
    call.play(speech)
    heard: list[np.ndarray] = []
    while call.queued:
        heard = [*heard[-LEAD_BLOCKS:], call.read(BLOCK)]
        if call.stats.near_end_active:
            spoken_s = len(speech) / SAMPLERATE - call.stop_playing()
            print(f"interrupted after {spoken_s:.1f} s", flush=True)
            return heard
    print("finished speaking", flush=True)
    return []


def listen(call: rtaec.Duplex, heard: list[np.ndarray]) -> np.ndarray:
    """Wait for the user to talk, unless they have begun, and return it all once they pause."""
    quiet = 0
    while quiet < PAUSE_BLOCKS:
        block, talking = call.read(BLOCK), call.stats.near_end_active
        if talking or heard:
            heard.append(block)
            quiet = 0 if talking else quiet + 1
    print(f"heard {len(heard) * BLOCK / SAMPLERATE:.1f} s", flush=True)
    return np.concatenate(heard)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="part of a name from `rtaec devices`")
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    heard = np.zeros(0, np.float32)
    with rtaec.Duplex(SAMPLERATE, arguments.device) as call:
        for _ in range(arguments.turns):
            heard = listen(call, speak(call, answer(heard)))


if __name__ == "__main__":
    main()
