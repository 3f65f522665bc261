"""A day of random events through one canceller: the time to recover from each, and memory.

    python scripts/measure/long_call.py [--hours 24] [--filter nlms]

It fails if any second comes out louder than the microphone's, or if memory grows.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import psutil

import rtaec
from rtaec import scene
from rtaec.bench.report import table

RATE = 16000
STEP = RATE // 50  # the resolution of the times
CALM_S = 8  # of echo alone after each event
WATCHED_S = 4  # of that, in which it must recover
REMOVED_DB = 15  # in every 0.1 s of echo from then on counts as recovered
LOUDER_DB = 0.1  # the most by which a second may exceed the microphone's: rounding at its edges
GROWTH_MB = 5  # after the first hour; the figures kept here take less
PAUSES = ("muted to zeros", "muted to a floor", "headset", "double talk", "reference silent")
CHANGES = ("block lost or doubled", "delay jumps", "level steps 20 dB", "room changes")


@dataclass(frozen=True)
class Outcome:
    kind: str
    quiet_s: float  # until the echo is removed for good
    tracking_s: float  # until `echo_state` has last been anything else
    louder_db: float  # of the worst second
    removed_db: float  # after WATCHED_S


def events(seed: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each kind's microphone and reference: whole seconds, the last CALM_S after the event."""
    rng, far = (
        np.random.default_rng(seed),
        np.r_[scene.voice("far", RATE), scene.voice("other", RATE)],
    )
    near, noise = scene.voice("near", RATE) / 4, scene.noise(7 * RATE, -75)
    responses = [
        scene.room(RATE, rt60_ms=150 + 50 * k, direct_db=8 - 3 * k, seed=k) for k in range(5)
    ]
    played = np.tile(scene.loudspeaker(far), 2)
    echoes = [scene.convolve(played, response)[len(far) :] for response in responses]
    at, room, delay, level, kind, pause = 0, 0, RATE // 10, 0.5, "cold start", 0
    while True:
        now = at + np.arange(pause + CALM_S * RATE)
        ref, hiss = far.take(now % len(far)), noise.take(now % len(noise))
        mic = level * echoes[room].take((now - delay) % len(far))
        lag = delay if kind == "reference silent" else 0
        mic[lag : lag + pause] *= kind == "double talk"
        if kind in ("headset", "double talk", "reference silent"):
            mic[:pause] += near.take(now[:pause] % len(near))
        ref[: pause * (kind == "reference silent")] = 0
        hiss[: pause * (kind == "muted to zeros")] = 0
        yield kind, mic + hiss, ref
        at, kind = (now[-1] + 1) % (len(far) * len(noise)), str(rng.choice(PAUSES + CHANGES))
        pause = RATE * int(600 if rng.random() < 0.004 else rng.integers(1, 15)) * (kind in PAUSES)
        if kind == "block lost or doubled":
            delay += STEP * (
                1 if delay < 2 * STEP else -1 if delay > 45 * STEP else rng.choice([-1, 1])
            )
        elif kind == "delay jumps":
            delay = int(rng.integers(RATE // 100, RATE * 95 // 100))
        elif kind == "level steps 20 dB":
            level = 0.55 - level
        elif kind == "room changes":
            room = (room + int(rng.integers(1, len(echoes)))) % len(echoes)


def _powers(signal: np.ndarray, frames: int) -> np.ndarray:
    return np.square(signal[: len(signal) // frames * frames]).reshape(-1, frames).mean(1) + 1e-20


def outcomes(aec: rtaec.EchoCanceller, hours: float, seed: int = 0) -> Iterator[Outcome]:
    left, before = hours * 3600 * RATE, np.zeros(aec.latency, np.float32)
    for kind, mic, ref in events(seed):
        if left <= 0:
            return
        left, end, out = left - len(mic), len(mic) - CALM_S * RATE, np.empty_like(mic)
        cuts, tracking_s = [0, *range(end, end + WATCHED_S * RATE + 1, STEP), len(mic)], 0.0
        for start, stop in pairwise(cuts):
            aec.process(mic[start:stop], ref[start:stop], out[start:stop])
            if end < stop < len(mic) and aec.stats.echo_state != "tracking":
                tracking_s = (stop - end) / RATE
        late, before = np.r_[before, mic][: len(mic)], mic[-aec.latency :]
        heard, kept = (
            _powers(x[end + aec.latency :][: WATCHED_S * RATE], RATE // 10) for x in (late, out)
        )
        leaks = (heard > heard.max() / 100) & (kept > heard * 10 ** (-REMOVED_DB / 10))
        quiet_s = (np.flatnonzero(leaks)[-1] + 1) / 10 if leaks.any() else 0.0
        louder_db = 10 * np.log10((_powers(out, RATE) / _powers(late, RATE)).max())
        calm = slice(end + WATCHED_S * RATE, None)
        yield Outcome(kind, quiet_s, tracking_s, louder_db, scene.ratio_db(late[calm], out[calm]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--filter", choices=("kalman", "nlms"), default="kalman")
    args = parser.parse_args()
    aec, kinds, hourly = rtaec.EchoCanceller(RATE, filter=args.filter), defaultdict(list), []
    for hour in range(math.ceil(args.hours)):
        for outcome in (found := list(outcomes(aec, min(args.hours - hour, 1), hour)))[1:]:
            kinds[outcome.kind].append((outcome.quiet_s, outcome.tracking_s))
        removed, louder = np.mean([o.removed_db for o in found]), max(o.louder_db for o in found)
        hourly.append((louder, psutil.Process().memory_info().rss / 1e6))
        figures = f"{removed:.1f} dB removed, loudest second {louder:+.2f} dB"
        print(f"hour {hour + 1}: {figures}, {hourly[-1][1]:.0f} MB", flush=True)
    rows = [
        [kind, len(times), *(f"{x:.2f}" for x in np.percentile(times, [50, 95, 100], 0).T.ravel())]
        for kind, times in sorted(kinds.items())
    ]
    header = ["After", "events", "echo gone, s", "95%", "worst", "tracking, s", "95%", "worst"]
    print(table(header, rows))
    louder_db, memory_mb = np.array(hourly).T
    sys.exit(int(louder_db.max() > LOUDER_DB or memory_mb[-1] > memory_mb[0] + GROWTH_MB))


if __name__ == "__main__":
    main()
