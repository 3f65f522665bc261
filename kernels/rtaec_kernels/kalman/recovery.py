"""What becomes of the learned room when the echo moves, returns or changes its level."""

from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats2, State, zeros
from ..base.vectors import copy, fill
from .filter import adopt, clear, is_used, pull
from .filter_pair import KalmanPair, resize_tail
from .prior import expect_coupling, renew
from .replay import begin_replay
from .taps import read_taps, shift_taps

RECALL_DOUBT = 0.02  # of a recalled response's power: its timing is a little off, at best
NOVEL_SHARE = 0.2  # of that doubt is spread over all partitions, for paths that were not there
FOREIGN_SHARE = 4.0  # likewise for a profile's: a vowel that it fits says little of the other bins


class KeptRoom(State):
    """The steady response when it last worked well."""

    re: Floats2
    im: Floats2
    used: int  # partitions of its tail
    aligned: bool  # it lies in its taps as the filters' responses do

    def __init__(self, pair: KalmanPair) -> None:
        self.re, self.im = zeros(pair.steady.re.shape), zeros(pair.steady.im.shape)
        self.used = pair.steady.used


@kernel
def keep_room(kept: KeptRoom, pair: KalmanPair, heads: Floats2) -> None:
    """Also fills `heads` with the first taps of each loudspeaker's response."""
    kept.aligned, count = True, min(heads.shape[1], len(pair.taps))
    kept.used = pair.steady.used
    for p in range(len(kept.re)):
        if is_used(pair.steady, p):
            copy(pair.steady.re[p], kept.re[p])
            copy(pair.steady.im[p], kept.im[p])
    for speaker in range(len(heads)):
        read_taps(pair.steady, pair.fft, speaker * pair.partitions, heads[speaker][:count])


@kernel
def _take_kept(kept: KeptRoom, pair: KalmanPair, gain: float) -> None:
    steady = pair.steady
    resize_tail(pair, kept.used)
    for p in range(len(kept.re)):
        for k in runs(kept.re.shape[1] * is_used(steady, p)):
            steady.re[p][k], steady.im[p][k] = gain * kept.re[p][k], gain * kept.im[p][k]


@kernel
def doubt_tail(pair: KalmanPair) -> None:
    """The room may be another, and ring for longer."""
    resize_tail(pair, max(pair.steady.used, pair.tail.usual))


@kernel
def recall_room(
    kept: KeptRoom, pair: KalmanPair, gain: float, shift: int, misfit: float, foreign: bool
) -> None:
    """Give both filters the kept response, times `gain` and `shift` taps earlier.

    It may be wrong by `misfit` of its power. If it may be `foreign`, the true paths lie elsewhere.
    """
    steady, prior = pair.steady, pair.prior
    _take_kept(kept, pair, gain)
    if shift != 0:
        shift_taps(steady, pair.fft, pair.taps, shift)
    doubt, whole = max(misfit, RECALL_DOUBT), pair.extra
    fill(whole, 0.0)
    for p in range(len(kept.re)):
        re, im, u = steady.re[p], steady.im[p], steady.uncertainty[p]
        for k in runs(len(u) * is_used(steady, p)):
            u[k] = doubt * (re[k] * re[k] + im[k] * im[k])
            whole[k] += re[k] * re[k] + im[k] * im[k]
    for p in range(len(kept.re)):
        u, share = steady.uncertainty[p], (FOREIGN_SHARE if foreign else NOVEL_SHARE) * doubt
        for k in runs(len(u) * is_used(steady, p)):
            u[k] += share * prior.decay[p] * whole[k]
        if is_used(steady, p):
            copy(u, pair.quick.uncertainty[p])
    adopt(pair.quick, steady)
    expect_coupling(prior, whole)
    for kalman in (steady, pair.quick):
        fill(kalman.excess, 0.0)
        fill(kalman.kept, 1.0)
    kept.aligned = shift == 0
    pair.replay.left_s *= foreign  # the call's own room has nothing to learn from before its loss
    pair.trend = pair.blend.gain = pair.blend.energy = 0.0


@kernel
def _begin_anew(pair: KalmanPair) -> None:
    doubt_tail(pair)
    renew(pair.prior)
    begin_replay(pair.replay)


@kernel
def start_over(pair: KalmanPair) -> None:
    """Drop all that was learned from a reference far quieter than the present one."""
    clear(pair.steady)
    clear(pair.quick)
    fill(pair.prior.mic_power, 0.0)
    fill(pair.prior.ref_power, 0.0)
    _begin_anew(pair)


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
        _take_kept(kept, pair, 1.0)
    pair.trend = pair.blend.gain = pair.blend.energy = 0.0
    _begin_anew(pair)
