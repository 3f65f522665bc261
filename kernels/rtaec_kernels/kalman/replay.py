"""A faster start: in each hop, the steady filter also learns again from a block of the past.

That uses the sound from before the delay was found, and takes the filter toward the least-squares
response, which one pass in its diagonal form falls far short of.
"""

import numpy as np

from ..base.fft import Fft, forward, inverse
from ..base.framing import Framing
from ..base.jit import kernel, outlined_kernel
from ..base.lanes import WIDTH, load, splat, store
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import TINY, blur, copy, dot
from .filter import LEAKAGE, Kalman, add_partition
from .reference_spectra import ReferenceSpectra, find_rows

SPAN_S = 1.0  # of the past: the delay search seldom takes longer
BUSY_S = 2.0  # of playing, after a start or a new delay
BOLD_S = 0.4  # of that, in which a large error is still the echo's and no talker's
CERTAINTY = 0.05  # the filter's c for sound that it has mostly heard before
WARINESS = 1.5  # times a block's |E|² is its ψ: an estimate from one block is often too low
FIRST_AGE = 2  # hops: the newest block that the filter is not learning from just now
FAINT_SHARE = 0.003  # of the loudest hop's energy: a block under it holds no echo worth a step


class Replay(State):
    mic: Floats2  # a ring of hops
    energies: Floats  # theirs
    newest: int
    known: int  # hops of the past that may be learned from
    left_s: float
    age: int  # hops since the end of the block that was last replayed
    rows: Ints
    window: Floats  # two hops
    re: Floats  # the block's echo, then its error
    im: Floats
    misadjustment: Floats
    power: Floats
    weight: Floats

    def __init__(self, framing: Framing, rows: int) -> None:
        hops = span_hops(framing) + 2
        self.mic, self.energies = zeros((hops, framing.hop)), zeros(hops)
        self.rows, self.window = zeros(rows, np.int64), zeros(2 * framing.hop)
        self.re, self.im, self.misadjustment = (zeros(framing.bins) for _ in range(3))
        self.power, self.weight = zeros(framing.bins), zeros(framing.bins)
        self.left_s = BUSY_S


def span_hops(framing: Framing) -> int:
    return round(SPAN_S / framing.hop_s)


@kernel
def begin_replay(replay: Replay) -> None:
    replay.left_s, replay.age = BUSY_S, 0


@kernel
def is_wary(replay: Replay) -> bool:
    return 0 < replay.left_s < BUSY_S - BOLD_S


@kernel
def record(replay: Replay, mic: Floats) -> None:
    """Keep one hop of the microphone, whether or not the reference plays."""
    replay.newest, replay.age = (replay.newest + 1) % len(replay.mic), replay.age + 1
    replay.known += 1
    copy(mic, replay.mic[replay.newest])
    replay.energies[replay.newest] = dot(mic, mic)


@kernel
def choose_block(replay: Replay, oldest: int) -> bool:
    """Step `age` back to the next block with sound, and from `oldest` round to the newest."""
    count, loudest = len(replay.energies), np.float32(0)
    for energy in replay.energies:
        loudest = max(loudest, energy)
    oldest = min(oldest, min(replay.known, count) - 2)
    for _ in range(oldest // 2):
        replay.age = replay.age + 2 if replay.age + 2 <= oldest else FIRST_AGE
        if replay.energies[(replay.newest - replay.age) % count] > FAINT_SHARE * loudest:
            return True
    return False


@kernel
def _predict(replay: Replay, kalman: Kalman, history: ReferenceSpectra) -> None:
    bins, rows = len(replay.re), replay.rows
    for k in range(0, bins, WIDTH):
        sums = splat(0), splat(0), splat(0)
        for first in range(0, len(rows), kalman.each):
            for p in range(first, first + kalman.depths[k // WIDTH]):
                row = rows[np.uint64(p)] * bins + k
                re, im = load(history.re, row), load(history.im, row)
                sums = add_partition(sums, kalman, p * bins + k, re, im, re * re + im * im)
        store(replay.re, k, sums[0])
        store(replay.im, k, sums[1])
        store(replay.misadjustment, k, sums[2])


@kernel
def _weigh(replay: Replay) -> None:
    """As the filter does, but ψ is this block's own, smoothed over bins in place of time."""
    f, power, weight, misadjustment = np.float32, replay.power, replay.weight, replay.misadjustment
    for k in range(len(power)):
        weight[k] = replay.re[k] * replay.re[k] + replay.im[k] * replay.im[k]
    blur(weight, power, 0.3)
    blur(misadjustment, weight, LEAKAGE)
    for k in range(len(power)):
        weight[k] = f(1) / (f(1 + 2 * LEAKAGE) * weight[k] + f(WARINESS) * power[k] + f(TINY))


@kernel
def _correct(
    replay: Replay, kalman: Kalman, other: Kalman, twins: bool, history: ReferenceSpectra
) -> None:
    bins, rows = len(replay.re), replay.rows
    for k in range(0, bins, WIDTH):
        weight = load(replay.weight, k)
        e_re, e_im = weight * load(replay.re, k), weight * load(replay.im, k)
        certainty = splat(CERTAINTY) * weight
        for first in range(0, len(rows), kalman.each):
            for p in range(first, first + kalman.depths[k // WIDTH]):
                at, row = p * bins + k, rows[np.uint64(p)] * bins + k
                x_re, x_im = load(history.re, row), load(history.im, row)
                u = load(kalman.uncertainty, at)
                re, im = u * (x_re * e_re + x_im * e_im), u * (x_re * e_im - x_im * e_re)
                store(kalman.re, at, load(kalman.re, at) + re)
                store(kalman.im, at, load(kalman.im, at) + im)
                if twins:
                    store(other.re, at, load(other.re, at) + re)
                    store(other.im, at, load(other.im, at) + im)
                learned = certainty * u * u * (x_re * x_re + x_im * x_im)
                store(kalman.uncertainty, at, u - learned)


@outlined_kernel
def replay_block(
    replay: Replay, kalman: Kalman, other: Kalman, twins: bool, history: ReferenceSpectra, fft: Fft
) -> None:
    """Learn from the chosen block, unless the estimate is not in it: then the echo came later.

    While the two are `twins`, as at a start, the `other` filter takes the same step.
    """
    window, hop, heard = replay.window, replay.mic.shape[1], 0.0
    find_rows(history, replay.age, replay.rows)
    _predict(replay, kalman, history)
    inverse(fft, (replay.re, replay.im), 2 * hop, window)
    for half in range(2):
        at = (replay.newest - replay.age - 1 + half) % len(replay.mic)
        mic, error, heard = replay.mic[at], window[half * hop :], heard + replay.energies[at]
        for n in range(hop):
            error[n] = mic[n] - error[n]
    if dot(window, window) <= heard:
        forward(fft, window, 2 * hop, (replay.re, replay.im))
        _weigh(replay)
        _correct(replay, kalman, other, twins, history)
