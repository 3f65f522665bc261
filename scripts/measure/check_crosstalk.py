"""Count what becomes of the voice in simulated recordings whose reference may hold it.

    python scripts/measure/check_crosstalk.py DATA [--cases 400] [--seed 2000] [--apart]

DATA has the folders `speech`, `music` and `rirs`. The program `ffmpeg` writes each pair in one of
twelve codecs, for `rtaec.cancel_file` to clean. A voice is lost if it falls by over 6 dB, unless
it fares within 3 dB of that with a faultless reference too: it is then too faint under its echo.
"""

import argparse
import functools
import subprocess
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import clips
import numpy as np
import soundfile

import rtaec
from rtaec import scene

RATE, LOST_DB, FAINT_DB = 16000, -6, 3
KINDS = ("room", "sidetone", "mix", "mix", "copy", "far side's echo", "second microphone", "late")
CODECS = (
    "-c:a pcm_s16le .wav",
    "-c:a pcm_mulaw -ar 8000 .wav",
    "-c:a libgsm_ms -ar 8000 .wav",
    "-c:a g722 .wav",
    "-b:a 160k -ar 48000 .m4a",
    "-b:a 64k -ar 44100 .m4a",
    "-b:a 24k .m4a",
    "-b:a 64k .opus",
    "-b:a 24k .opus",
    "-b:a 12k .opus",
    "-b:a 48k .mp3",
    "-q:a 2 .ogg",
)


def load(path: Path) -> np.ndarray:
    return clips.load(path, RATE).astype(float)


def at(samples: np.ndarray, level_db: float) -> np.ndarray:
    return samples * 10 ** (level_db / 20) / np.sqrt(np.mean(np.square(samples[samples != 0])))


def filtered(samples: np.ndarray, late_s: float, boost_hz: float | None = None) -> np.ndarray:
    """Delayed, and with `boost_hz` through an equaliser: 200 Hz to 5 kHz, and 6 dB more there."""
    s = 2j * np.pi * np.fft.rfftfreq(2 * len(samples), 1 / RATE)
    response = np.exp(-s * late_s)
    if boost_hz:
        low, high, peak = (s / (2 * np.pi * hz) for hz in (200, 5000, boost_hz))
        response *= (low / (1 + low) / (1 + high)) ** 2 * (1 + peak / (1 + peak + peak**2))
    return np.fft.irfft(np.fft.rfft(samples, 2 * len(samples)) * response)[: len(samples)]


def simulate(data: Path, kind: str, rng: np.random.Generator, apart: bool) -> list[np.ndarray]:
    """The microphone, its reference, the talker in the first, and the far end alone."""
    frames, used = int(rng.choice([10, 24, 40])) * RATE, set[Path]()

    def pick(folder: str) -> np.ndarray:
        every = set((data / folder).iterdir())
        paths = sorted(every - used or every)
        used.add(path := paths[rng.integers(len(paths))])
        return load(path)

    def turn(folder: str, share: float, level_db: float) -> np.ndarray:
        count = round(share * frames)
        start, sound = rng.integers(frames - count + 1), pick(folder)
        while len(sound) < count and folder == "speech":
            sound = np.append(sound, pick(folder))
        sound = at(np.resize(sound, count), level_db) if count else np.zeros(0)
        return np.pad(sound, (start, frames - count - start))

    def in_room(sound: np.ndarray, late_s: float) -> np.ndarray:
        room = pick("rirs")
        room = room[max(int(abs(room).argmax()) - 16, 0) :][: RATE // 2]
        heard = filtered(scene.convolve(sound, room), late_s)
        return heard * np.linalg.norm(sound) / np.linalg.norm(heard)

    def equaliser(chance: float) -> float | None:
        return rng.uniform(500, 3500) if rng.random() < chance else None

    source = "music" if rng.random() < 0.25 else "speech"
    far = turn(source, rng.choice([0.45, 0.45, 0.7, 1]), rng.uniform(-32, -20))
    silent = kind in ("room", "sidetone", "late") and rng.random() < 0.25
    voice = turn("speech", 0 if silent else rng.choice([0.15, 0.4, 0.7]), rng.uniform(-36, -22))
    if apart:  # at a moment that cuts short the far end's turn and the user's alike
        middles = [np.flatnonzero(sound).mean() for sound in (far, voice) if sound.any()]
        mine = (np.arange(frames) < np.mean(middles)) == (middles[-1] < middles[0])
        far, voice = (far, voice) if silent else (far * ~mine, voice * mine)
    near = in_room(voice, 0.002) if not silent and rng.random() < 0.5 else voice
    alone = far
    if kind == "far side's echo":
        far = far + in_room(near, rng.uniform(0.15, 0.7)) * 10 ** (rng.uniform(-35, -5) / 20)
    if kind == "sidetone":
        echo = filtered(far, rng.choice([0, 0.0003, 0.002, 0.01]), equaliser(0.5))
    else:
        echo = in_room(far, rng.choice([0.003, 0.02, 0.05, 0.12, 0.3]))
    headset = kind in ("far side's echo", "mix", "second microphone") and rng.random() < 0.3
    echo *= 0 if headset else 10 ** (rng.uniform(-25, 3) / 20)
    mic = near + echo + rng.standard_normal(frames) * 10 ** (rng.uniform(-80, -52) / 20)
    if kind == "late":
        return [mic, filtered(far, rng.uniform(0.3, 0.8)), near, alone]
    if kind == "second microphone":
        return [mic, far + in_room(voice, 0.002) * 10 ** (rng.uniform(-15, 3) / 20), near, alone]
    held = filtered(mic, rng.choice([0, 0, 0, 1e-4, 0.02, -0.02, 0.1, -0.1]), equaliser(0.3))
    held *= 10 ** (rng.choice([6, 0, 0, 0, -6, -12, -20, -30]) / 20)
    return [mic, {"mix": far + held, "copy": held}.get(kind, far), near, alone]


def kept_db(near: np.ndarray, out: np.ndarray) -> float:
    """The share of the talker's spectrogram that the output reaches, whatever its phase."""
    out = np.pad(out[: len(near)], (0, max(len(near) - len(out), 0)))
    frames = (np.lib.stride_tricks.sliding_window_view(x, 512)[::256] for x in (near, out))
    own, left = (abs(np.fft.rfft(x * np.hanning(512))) for x in frames)
    return float(20 * np.log10((np.minimum(own, left) * own).sum() / np.square(own).sum() + 1e-6))


def outcome(data: Path, apart: bool, seed: int) -> tuple[str, str]:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    mic, ref, near, far = simulate(data, kind, rng, apart)
    if apart:
        late = round(rng.uniform(-1, 1) * RATE)
        ref, far = (np.pad(sound, (max(late, 0), 0))[max(-late, 0) :] for sound in (ref, far))
    *codec, suffix = str(rng.choice(CODECS)).split()
    kind += "" if near.any() else ", no talker"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        paths = [Path(folder, name + suffix) for name in ("mic", "ref")]
        for path, samples in zip(paths, (mic, ref), strict=True):
            raw = ["-f", "f64le", "-ar", str(RATE), "-i", "-"]
            command = ["ffmpeg", "-v", "error", *raw, *codec, str(path)]
            subprocess.run(command, input=samples.clip(-1, 1).tobytes(), check=True)
        try:
            summary = rtaec.cancel_file(paths[0], paths[1], out := Path(folder, "out.flac"))
        except ValueError as error:
            if "holds the microphone" not in str(error):
                raise
            return kind, "refused"
        if near.any() and (kept := kept_db(near, load(out))) < LOST_DB:
            soundfile.write(faultless := Path(folder, "far.wav"), far, RATE, "FLOAT")
            rtaec.cancel_file(paths[0], faultless, out, force=True)
            return kind, "lost" if kept < kept_db(near, load(out)) - FAINT_DB else "too faint"
    if not summary.echo_found:
        return kind, "no echo found"
    return kind, "unmixed" if summary.unmixed else "cancelled as it is"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2000, help="of the first case")
    parser.add_argument(
        "--apart", action="store_true", help="one turn each, and files that start up to 1 s apart"
    )
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.cases)
    with ProcessPoolExecutor() as pool:
        judge = functools.partial(outcome, arguments.data, arguments.apart)
        counts = Counter(pool.map(judge, seeds))
    for (kind, result), count in sorted(counts.items()):
        print(f"{kind:22}{result:24}{count:4}")


if __name__ == "__main__":
    main()
