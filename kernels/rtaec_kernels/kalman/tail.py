"""How long a tail the room calls for, judged by what its last partitions earn.

They add Z to the estimate, so without them the error E would have been E + Z. Where they hold a
room, that is louder, and the next ones would earn nearly as much. Where they hold noise, it is not.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lanes import WIDTH, load, splat, total
from ..base.state import State
from ..base.vectors import TINY
from .filter import Kalman
from .reference_spectra import ReferenceSpectra

STEP = 2  # partitions that are on trial, added or dropped
TOP_HZ = 4000.0  # a room rings longest below this
# Shares of the error's energy that the last partitions save.
GROW_WORTH = 0.06  # a hall's are over 0.3 for as long as its ringing is the error
SHRINK_WORTH = 0.007  # 0.03 dB
GROW_S = 0.2  # of clear echo in a trial: a hall is reached within a sentence or two
SHRINK_S = 1.0  # likewise: several vowels must agree
DEEPEST = 1e-4  # of the echo's power counts as error: what is 40 dB down is not worth the time
CLEAR_RATIO = 4.0  # of the echo's power to the error's, at which a hop counts half


class Tail(State):
    hop_s: float
    bins: int
    shortest: int  # partitions; all three are the same for a tail that was given
    usual: int
    longest: int
    saved: float  # weighted energy
    left: float
    heard_s: float  # of clear echo in those sums

    def __init__(self, framing: Framing, shortest: int, usual: int, longest: int) -> None:
        self.hop_s, self.bins = framing.hop_s, framing.bin_at(TOP_HZ) // WIDTH * WIDTH
        self.shortest, self.usual, self.longest = shortest, usual, longest


@kernel
def begin_trial(tail: Tail) -> None:
    tail.saved = tail.left = tail.heard_s = 0.0


@kernel
def try_tail(tail: Tail, kalman: Kalman, history: ReferenceSpectra, hops: int) -> int:
    """After a correction's E and weights, for so many `hops`. Returns the partitions wanted."""
    bins, used = kalman.re.shape[1], kalman.used
    saved = left = echo = splat(0)
    for k in range(0, tail.bins, WIDTH):
        re = im = splat(0)
        for first in range(used - STEP, len(history.rows), kalman.each):
            for p in range(first, first + STEP):
                at, row = p * bins + k, history.rows[np.uint64(p)] * bins + k
                x_re, x_im = load(history.re, row), load(history.im, row)
                w_re, w_im = load(kalman.re, at), load(kalman.im, at)
                re, im = re + w_re * x_re - w_im * x_im, im + w_re * x_im + w_im * x_re
        weight = load(kalman.weight, k)
        e_re, e_im = load(kalman.error_re, k), load(kalman.error_im, k)
        y_re, y_im = load(kalman.echo_re, k), load(kalman.echo_im, k)
        # Halved: Y and Z span twice the samples that E does.
        saved += weight * (
            re * (e_re + e_re + splat(0.5) * re) + im * (e_im + e_im + splat(0.5) * im)
        )
        left += weight * (e_re * e_re + e_im * e_im)
        echo += weight * splat(0.5) * (y_re * y_re + y_im * y_im)
    clear = total(echo) / (total(echo) + CLEAR_RATIO * total(left) + TINY)
    tail.saved += clear * total(saved)
    tail.left += clear * (total(left) + DEEPEST * total(echo))
    tail.heard_s += clear * hops * tail.hop_s
    worth = tail.saved / (tail.left + TINY)
    if tail.heard_s > GROW_S and worth > GROW_WORTH:
        wanted = used + STEP
    elif tail.heard_s > SHRINK_S:
        wanted = used - STEP if worth < SHRINK_WORTH else used
    else:
        return used
    begin_trial(tail)
    return min(max(wanted, tail.shortest), tail.longest)
