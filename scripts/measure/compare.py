"""Compare rtaec with WebRTC's AEC3 and SpeexDSP on your own recording, for quality and speed.

    python scripts/measure/compare.py mic.wav ref.wav -o listen/

Each gets the same 10 ms blocks from a cold start, as in a call: the files must start together.
Muting everything would win on echo alone, so read the columns together, and listen.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import peers
import soundfile
import soxr

import rtaec
from rtaec.base.lazy_signal import padded
from rtaec.base.messages import describe
from rtaec.bench.report import machine, table
from rtaec.bench.timing import LONGEST_LATENCY_S, Step, measure_latency, time_calls
from rtaec.scene import ratio_db

Build = Callable[[int], Step]  # makes a new canceller for a sample rate

CANCELLERS: dict[str, Build] = {
    "rtaec": lambda rate: rtaec.EchoCanceller(rate).process,
    "rtaec-no-suppress": lambda rate: rtaec.EchoCanceller(rate, suppress=False).process,
    "rtaec-denoise": lambda rate: rtaec.EchoCanceller(rate, denoise=True).process,
    "aec3": peers.aec3,
    "speex": peers.Speex,
}
COLUMNS = {
    "echo_removed_db": ("echo removed, dB", ".1f"),
    "near_alone_db": ("near end alone, dB", "+.1f"),
    "double_talk_sdr_db": ("double talk SDR, dB", ".1f"),
    "latency_ms": ("latency, ms", ".1f"),
    "mean_us": ("mean, µs", ".0f"),
    "p99_us": ("99%, µs", ".0f"),
}
ACTIVE_DB = -35  # a block this close to a signal's loudest counts as sound
ECHO_BLOCKS = 100  # an echo may come or ring this long after its reference: a second
WORD_BLOCKS = 20  # a talker's pauses shorter than this are part of the talk


def load(path: str, rate: int) -> np.ndarray:
    sound, its_rate = soundfile.read(path, dtype="float32", always_2d=True)
    if len(sound) < its_rate:
        raise ValueError(f"{path} is shorter than a second")
    return np.clip(soxr.resample(np.nan_to_num(sound).mean(axis=1), its_rate, rate), -1, 1)


def active(signal: np.ndarray, block: int, hold: int) -> np.ndarray:
    """For each sample, whether there was sound in its block or the `hold` before."""
    power = np.square(signal).reshape(-1, block).mean(axis=1)
    loud = power > power.max() * 10 ** (ACTIVE_DB / 10)
    return (np.convolve(loud, np.ones(hold + 1))[: len(loud)] > 0).repeat(block)


def installed(rate: int, wanted: dict[str, Build]) -> dict[str, Build]:
    """The cancellers that can be built; the others get a note."""
    found = {}
    for name, build in wanted.items():
        try:
            build(rate)
            found[name] = build
        except ImportError as error:
            print(f"{name} is left out: {error}", file=sys.stderr)
    return found


@cache
def latency(build: Build, rate: int) -> int:
    return measure_latency(build(rate), rate, rate // 100)


def cancel(build: Build, rate: int, mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
    """The output of a new canceller, lined up with `mic`, which is whole blocks long."""
    step, spare = build(rate), round(LONGEST_LATENCY_S * rate)
    longer = (np.pad(x, (0, spare)).reshape(-1, rate // 100) for x in (mic, ref))
    out = np.concatenate([np.array(step(*blocks)) for blocks in zip(*longer, strict=True)])
    return out[latency(build, rate) :][: len(mic)]


def speed(build: Build, rate: int, mic: np.ndarray, ref: np.ndarray) -> dict[str, float | None]:
    times = 1e6 * time_calls([build(rate)], mic, ref, rate // 100)
    return {
        "latency_ms": 1000 * latency(build, rate) / rate,
        "mean_us": float(times.mean()),
        "p99_us": float(np.percentile(times, 99)),
    }


def quality(
    out: np.ndarray, mic: np.ndarray, ref: np.ndarray, near: np.ndarray | None, block: int
) -> dict[str, float | None]:
    def ratio(a: np.ndarray, b: np.ndarray, where: np.ndarray) -> float | None:
        return ratio_db(a[where], b[where]) if where.any() else None

    far = active(ref, block, ECHO_BLOCKS)
    talking = np.zeros_like(far) if near is None else active(near, block, WORD_BLOCKS)
    alone = ~far & active(mic, block, 0)
    return {
        "echo_removed_db": ratio(mic, out, far & ~talking),
        "near_alone_db": ratio(out, mic, alone),
        "double_talk_sdr_db": None if near is None else ratio(near, out - near, far & talking),
    }


def compare(arguments: argparse.Namespace) -> dict[str, dict[str, float | None]]:
    rate, block, results = arguments.rate, arguments.rate // 100, {}
    mic = load(arguments.mic, rate)
    mic = mic[: len(mic) // block * block]

    def alongside(path: str) -> np.ndarray:
        return padded(load(path, rate)[: len(mic), None], len(mic))[:, 0]

    ref, near = alongside(arguments.ref), alongside(arguments.near) if arguments.near else None
    if arguments.output:
        arguments.output.mkdir(parents=True)  # a new one, so that nothing is overwritten
    for name, build in installed(rate, CANCELLERS).items():
        out = cancel(build, rate, mic, ref)
        results[name] = quality(out, mic, ref, near, block) | speed(build, rate, mic, ref)
        if arguments.output:
            soundfile.write(arguments.output / f"{name}.wav", out, rate, "FLOAT")
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mic", help="what the microphone heard; channels are mixed")
    parser.add_argument("ref", help="what the loudspeaker was given")
    parser.add_argument("--near", help="the talker's part of MIC, if you mixed it yourself")
    parser.add_argument("--rate", type=int, default=16000, choices=(16000, 32000, 48000))
    parser.add_argument("-o", "--output", type=Path, help="a new folder for the outputs")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    try:
        results = compare(arguments)
    except (OSError, ValueError, soundfile.LibsndfileError) as error:
        sys.exit(f"error: {describe(error)}")
    rows = [
        [name, *("-" if row[k] is None else format(row[k], f) for k, (_, f) in COLUMNS.items())]
        for name, row in results.items()
    ]
    header = ["canceller", *(title for title, _ in COLUMNS.values())]
    print(
        json.dumps(results, indent=2) if arguments.json else f"{machine()}\n\n{table(header, rows)}"
    )


if __name__ == "__main__":
    main()
