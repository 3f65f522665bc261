"""What becomes of the learned room when the echo moves, returns or changes its level."""

import numpy as np

from ..base.jit import kernel
from ..base.state import Floats2, State, zeros
from ..base.vectors import copy, fill
from .filter import adopt, clear, pull
from .filter_pair import KalmanPair
from .prior import expect_coupling, renew
from .taps import read_taps, shift_taps

RECALL_DOUBT = 0.02  # of a recalled response's power: its timing is a little off, at best
NOVEL_SHARE = 0.2  # of that doubt is spread over all partitions, for paths that were not there


class KeptRoom(State):
    """The steady response when it last worked well."""

    re: Floats2
    im: Floats2
    aligned: bool  # it lies in its taps as the filters' responses do

    def __init__(self, pair: KalmanPair) -> None:
        self.re, self.im = zeros(pair.steady.re.shape), zeros(pair.steady.im.shape)


@kernel
def keep_room(kept: KeptRoom, pair: KalmanPair, heads: Floats2) -> None:
    """Also fills `heads` with the first taps of each loudspeaker's response."""
    kept.aligned, count = True, min(heads.shape[1], len(pair.taps))
    for p in range(len(kept.re)):
        copy(pair.steady.re[p], kept.re[p])
        copy(pair.steady.im[p], kept.im[p])
    for speaker in range(len(heads)):
        read_taps(pair.steady, pair.fft, speaker * pair.partitions, heads[speaker][:count])


@kernel
def recall_room(kept: KeptRoom, pair: KalmanPair, gain: float, shift: int, misfit: float) -> None:
    """Give both filters the kept response, times `gain` and `shift` taps earlier.

    It may be wrong by `misfit` of its power.
    """
    f, steady, quick, prior = np.float32, pair.steady, pair.quick, pair.prior
    for p in range(len(kept.re)):
        for k in range(kept.re.shape[1]):
            steady.re[p, k], steady.im[p, k] = f(gain) * kept.re[p, k], f(gain) * kept.im[p, k]
    if shift != 0:
        shift_taps(steady, pair.fft, pair.taps, shift)
    doubt, whole = max(misfit, RECALL_DOUBT), pair.extra
    fill(whole, 0.0)
    for p in range(len(kept.re)):
        re, im, u = steady.re[p], steady.im[p], steady.uncertainty[p]
        for k in range(len(u)):
            u[k] = f(doubt) * (re[k] * re[k] + im[k] * im[k])
            whole[k] += re[k] * re[k] + im[k] * im[k]
    for p in range(len(kept.re)):
        u, share = steady.uncertainty[p], f(NOVEL_SHARE * doubt) * prior.decay[p]
        for k in range(len(u)):
            u[k] += share * whole[k]
        copy(steady.re[p], quick.re[p])
        copy(steady.im[p], quick.im[p])
        copy(u, quick.uncertainty[p])
    expect_coupling(prior, whole)
    for kalman in (steady, quick):
        fill(kalman.excess, 0.0)
        fill(kalman.kept, 1.0)
    kept.aligned = shift == 0
    pair.trend = pair.blend.gain = pair.blend.energy = 0.0


@kernel
def start_over(pair: KalmanPair) -> None:
    """Drop all that was learned from a reference far quieter than the present one."""
    clear(pair.steady)
    clear(pair.quick)
    fill(pair.prior.mic_power, 0.0)
    fill(pair.prior.ref_power, 0.0)
    renew(pair.prior)


@kernel
def realign_room(kept: KeptRoom, pair: KalmanPair, shift: int, jumped: bool) -> None:
    """The reference is now `shift` samples later.

    After a jump the steady filter bets that the room is the same, and the quick one that only
    another of its reflections has become the strongest.
    """
    steady, quick = pair.steady, pair.quick
    if not jumped:
        pull(quick, steady, 1 - pair.blend.share, 0.0)
    if shift != 0:
        shift_taps(quick, pair.fft, pair.taps, shift)
    if not jumped:
        adopt(steady, quick)
        kept.aligned = False
    elif kept.aligned:
        for p in range(len(kept.re)):
            copy(kept.re[p], steady.re[p])
            copy(kept.im[p], steady.im[p])
    pair.trend = pair.blend.gain = pair.blend.energy = 0.0
    renew(pair.prior)
