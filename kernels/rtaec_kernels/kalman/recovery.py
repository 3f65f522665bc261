"""What becomes of the learned room when the reference is realigned or changes its level."""

from ..base.jit import kernel
from ..base.state import Floats2, State, zeros
from ..base.vectors import copy, fill
from .filter import clear, pull
from .filter_pair import KalmanPair
from .prior import renew
from .taps import shift_taps

KEEP_HOPS = 32  # a quarter of a second: sooner than a jump in delay can spoil the filter


class KeptRoom(State):
    """The steady response when it last worked well."""

    re: Floats2
    im: Floats2
    valid: bool

    def __init__(self, pair: KalmanPair) -> None:
        self.re, self.im = zeros(pair.steady.re.shape), zeros(pair.steady.im.shape)


@kernel
def keep_room(kept: KeptRoom, pair: KalmanPair) -> None:
    """Call at every hop that is cancelled well."""
    if pair.hops % KEEP_HOPS == 0:
        kept.valid = True
        for p in range(len(kept.re)):
            copy(pair.steady.re[p], kept.re[p])
            copy(pair.steady.im[p], kept.im[p])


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
        pair.history.valid = 0
    if not jumped:
        pull(steady, quick, 1.0, 0.0)
        kept.valid = False
    elif kept.valid:
        for p in range(len(kept.re)):
            copy(kept.re[p], steady.re[p])
            copy(kept.im[p], steady.im[p])
    pair.trend = pair.blend.gain = pair.blend.energy = 0.0
    renew(pair.prior)
