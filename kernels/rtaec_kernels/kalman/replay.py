"""A faster start: in each hop, the steady filter also learns again from a block of the past.

That uses the sound from before the delay was found, and takes the filter toward the least-squares
response, which one pass in its diagonal form falls far short of.
"""

import numpy as np

from ..base.fft import Fft, forward, inverse, power
from ..base.framing import Framing
from ..base.jit import kernel, outlined_kernel
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import TINY, blur, copy_runs, dot, peak
from .filter import LEAKAGE, Kalman, bins_of, convolve
from .reference_spectra import ReferenceSpectra, find_rows

SPAN_S = 1.0  # of the past: the delay search seldom takes longer
BUSY_S = 2.0  # of playing, after a start or a new delay
BOLD_S = 0.4  # of that, in which a large error is still the echo's and no talker's
CERTAINTY = 0.05  # the filter's c for sound that it has mostly heard before
WARINESS = 1.5  # times a block's |E|² is its ψ: an estimate from one block is often too low
NOISE_BLUR = 0.3  # of a bin's |E|² counts in each neighbour's ψ: nearly a plain mean of three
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
    noise: Floats  # ψ
    weight: Floats

    def __init__(self, framing: Framing, rows: int) -> None:
        hops = span_hops(framing) + 2
        self.mic, self.energies = zeros((hops, framing.hop)), zeros(hops)
        self.rows, self.window = zeros(rows, np.int64), zeros(2 * framing.hop)
        self.re, self.im, self.misadjustment = (zeros(framing.bins) for _ in range(3))
        self.noise, self.weight = zeros(framing.bins), zeros(framing.bins)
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
    copy_runs(mic, replay.mic[replay.newest])
    replay.energies[replay.newest] = dot(mic, mic)


@kernel
def choose_block(replay: Replay, oldest: int) -> bool:
    """Step `age` back to the next block with sound, and from `oldest` round to the newest."""
    count, loudest = len(replay.energies), peak(replay.energies)
    oldest = min(oldest, min(replay.known, count) - 2)
    for _ in range(oldest // 2):
        replay.age = replay.age + 2 if replay.age + 2 <= oldest else FIRST_AGE
        if replay.energies[(replay.newest - replay.age) % count] > FAINT_SHARE * loudest:
            return True
    return False


@kernel
def _weigh(replay: Replay) -> None:
    """As the filter does, but ψ is this block's own, smoothed over bins in place of time.

    The error and the weights are left as `_correct` needs them: E / (R + ψ) and c / (R + ψ).
    """
    noise, weight, re, im = replay.noise, replay.weight, replay.re, replay.im
    power((re, im), weight)
    blur(weight, noise, NOISE_BLUR)
    blur(replay.misadjustment, weight, LEAKAGE)
    for k in runs(len(noise)):
        inverse = 1 / ((1 + 2 * LEAKAGE) * weight[k] + WARINESS * noise[k] + TINY)
        re[k], im[k], weight[k] = inverse * re[k], inverse * im[k], CERTAINTY * inverse


@kernel
def _correct(
    replay: Replay, kalman: Kalman, other: Kalman, twins: bool, history: ReferenceSpectra
) -> None:
    for first in range(0, len(replay.rows), kalman.each):
        for p in range(first, first + kalman.used):
            x_re, x_im, u = (
                history.re[replay.rows[p]],
                history.im[replay.rows[p]],
                kalman.uncertainty[p],
            )
            for k in runs(bins_of(kalman, p - first)):
                a, b, e_re, e_im = u[k] * x_re[k], u[k] * x_im[k], replay.re[k], replay.im[k]
                re, im = a * e_re + b * e_im, a * e_im - b * e_re
                kalman.re[p][k] += re
                kalman.im[p][k] += im
                if twins:
                    other.re[p][k] += re
                    other.im[p][k] += im
                u[k] -= replay.weight[k] * (a * a + b * b)


@outlined_kernel
def replay_block(
    replay: Replay, kalman: Kalman, other: Kalman, twins: bool, history: ReferenceSpectra, fft: Fft
) -> None:
    """Learn from the chosen block, unless the estimate is not in it: then the echo came later.

    While the two are `twins`, as at a start, the `other` filter takes the same step.
    """
    window, hop, heard = replay.window, replay.mic.shape[1], 0.0
    find_rows(history, replay.age, replay.rows)
    convolve(kalman, history, replay.rows, (replay.re, replay.im, replay.misadjustment))
    inverse(fft, (replay.re, replay.im), 2 * hop, window)
    for half in range(2):
        at = (replay.newest - replay.age - 1 + half) % len(replay.mic)
        mic, error, heard = replay.mic[at], window[half * hop :], heard + replay.energies[at]
        for n in runs(hop):
            error[n] = mic[n] - error[n]
    if dot(window, window) <= heard:
        forward(fft, window, 2 * hop, (replay.re, replay.im))
        _weigh(replay)
        _correct(replay, kalman, other, twins, history)
