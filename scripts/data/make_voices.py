"""Remake the synthetic voices in rtaec/data. Needs espeak-ng.

python scripts/data/make_voices.py
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

DATA = Path(__file__).resolve().parents[2] / "rtaec" / "data"
PEAK = 0.7  # of full scale: room for the codec's overshoot
COMPRESSION = 0.8  # libsndfile's scale, 0 to 1: about 35 kbit/s of Vorbis

VOICES = {
    "far": (
        "en-us",
        "Good morning, and thank you for calling the harbour office. The first ferry leaves at "
        "seven fifteen, from the jetty behind the fish market. Bicycles travel free of charge, "
        "but large dogs need a ticket. Should the wind grow much stronger, we shall switch to "
        "the sheltered route, which adds roughly twenty minutes. Please have your booking number "
        "ready, and choose a seat before you board.",
    ),
    "near": (
        "en-gb+f3",
        "Sorry to jump in, but could I change my journey to Thursday? My sister is visiting with "
        "both of her children, and they would love to watch the seals. We usually bring a picnic, "
        "a folding chair, and far too much luggage. Is there a quiet corner on the upper deck? "
        "If not, just put us anywhere near a window, and I will pay the difference in cash.",
    ),
    "other": (
        "en-gb-scotland+m3",
        "Here is the outlook for the hills. Patches of fog will lift by noon, leaving a bright "
        "and chilly day. Showers push in from the west this evening, and turn to snow above six "
        "hundred metres. Walkers should carry a torch, a map, and something hot to drink. "
        "Tomorrow brings a gentle breeze, with long spells of sunshine along the eastern shore. "
        "The next report follows at five.",
    ),
}


def main() -> None:
    for name, (voice, text) in VOICES.items():
        with tempfile.TemporaryDirectory() as folder:
            spoken = Path(folder) / "spoken.wav"
            subprocess.run(["espeak-ng", "-v", voice, "-w", spoken, text], check=True)
            speech, samplerate = soundfile.read(spoken)
        speech *= PEAK / np.abs(speech).max()
        soundfile.write(DATA / f"{name}.ogg", speech, samplerate, compression_level=COMPRESSION)
        print(f"{name}: {len(speech) / samplerate:.1f} s")


if __name__ == "__main__":
    main()
