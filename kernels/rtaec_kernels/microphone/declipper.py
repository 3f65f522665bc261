"""What is not echo, where an overloaded microphone has heard it poorly or not at all.

The rest r is taken to be autoregressive, A·r = white noise of variance σ², and each sample m to
show it with a variance of its own, v. The likeliest r then minimises

    |A·r|² / σ² + Σ (r - m)² / v

as in the interpolation of Janssen, Veldhuis and Vries (1986). The equations are banded.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.linear_prediction import ORDER, Whitener, add_spectrum, design
from ..base.simd.lanes import WIDTH, load, splat, store, total
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, copy

PAST_HOPS = 3  # give A: 24 ms, within one sound of a voice
FLOOR = 1e-3  # of the power, as white noise in A's design: keeps the equations fit for float32
CERTAIN = 1e4  # σ² / v of a sample that needs no guess
CLEAR_RATIO = 10.0  # of r's power to v, at which a sample counts half toward that power
POWER_MEMORY_S = 0.004  # sample by sample: a talker's onset is followed within a pitch period


class Declipper(State):
    rate: float
    rest: Floats  # r: the past hops, then the present one
    present: Floats  # that last part
    window: Floats
    windowed: Floats
    whitener: Whitener
    reversed: Floats  # A's coefficients, the oldest sample's first; then zeros
    unforeseen: float  # σ² as a share of r's power
    power: float
    doubt: float  # the variance of the last sample's guess
    band: Floats2  # [sample, the ORDER entries right of the diagonal; then zeros]
    diagonal: Floats
    target: Floats

    def __init__(self, framing: Framing) -> None:
        hop, past = framing.hop, PAST_HOPS * framing.hop
        self.rate, self.rest = 1 / (POWER_MEMORY_S * framing.samplerate), zeros(past + hop + ORDER)
        self.present = self.rest[past : past + hop]
        at = (np.arange(past) + 0.5) / past  # peaks late, where the present hop follows
        self.window = np.sin(np.pi * at**3, dtype=np.float32) ** np.float32(0.7)
        self.windowed, self.whitener = zeros(past + ORDER + WIDTH), Whitener(FLOOR)
        self.reversed, self.band = zeros(3 * ORDER), zeros((hop + ORDER, 2 * ORDER))
        self.diagonal, self.target = zeros(hop + ORDER), zeros(hop + ORDER)


@kernel
def next_hop(declipper: Declipper) -> None:
    past = len(declipper.window)
    copy(declipper.rest[past // PAST_HOPS :], declipper.rest[:past])


@kernel
def model_rest(declipper: Declipper) -> None:
    """Fit A to the past hops."""
    past, whitener = len(declipper.window), declipper.whitener
    for n in range(past):
        declipper.windowed[n] = declipper.window[n] * declipper.rest[n]
    add_spectrum(whitener, declipper.windowed, past, 1.0)
    declipper.unforeseen = max(design(whitener), FLOOR)
    for j in range(ORDER + 1):
        declipper.reversed[j] = whitener.filter[ORDER - j]


@kernel
def guess_sample(declipper: Declipper, n: int, shown: float, variance: float) -> float:
    """r at sample `n` of the hop from those before alone, for a filter that cannot wait."""
    at = len(declipper.window) + n
    foreseen = -np.float64(total(load(declipper.reversed, 0) * load(declipper.rest, at - ORDER)))
    carried = declipper.whitener.filter[1] ** 2 * declipper.doubt
    doubt = min(declipper.unforeseen * declipper.power + carried, declipper.power) + TINY
    trust = doubt / (doubt + variance)
    rest = foreseen + trust * (shown - foreseen)
    declipper.doubt = (1 - trust) * doubt
    if variance < np.inf:
        weight = (declipper.power + TINY) / (declipper.power + CLEAR_RATIO * variance + TINY)
        declipper.power += weight * declipper.rate * (shown * shown - declipper.power)
    return rest


@kernel
def _innovation(declipper: Declipper, variances: Floats) -> float:
    """σ², from the samples of this hop that stand clear of their own variance."""
    f, shown, power = np.float32, declipper.present, np.float32(declipper.power + TINY)
    for _ in range(2):
        energy, count = f(declipper.power), f(1)
        for n in range(len(shown)):
            weight = power / (power + f(CLEAR_RATIO) * variances[n])
            energy += weight * shown[n] * shown[n]
            count += weight
        power = energy / count + f(TINY)
    declipper.power = np.float64(power)
    return declipper.unforeseen * declipper.power


@kernel
def _set_up(declipper: Declipper, variances: Floats) -> None:
    """(A′A + σ²/v)·r = (σ²/v)·m - A′·(what the past hop adds to A·r)."""
    f, hop, a, shown = np.float32, len(variances), declipper.whitener.filter, declipper.present
    band, diagonal, target = declipper.band, declipper.diagonal, declipper.target
    innovation, row, centre = f(_innovation(declipper, variances)), splat(0), f(0)
    for n in range(hop - 1, -1, -1):
        later = hop - 1 - n  # rows of A that the hop still holds
        if later <= ORDER:
            row += splat(a[later]) * load(declipper.reversed, ORDER + 1 - later)
            centre += a[later] * a[later]
        store(band, n * 2 * ORDER, row)
        weight = min(innovation / (variances[n] + f(TINY)), f(CERTAIN))
        diagonal[n], target[n] = centre + weight, weight * shown[n]
    past = len(declipper.window)
    for m in range(ORDER):
        carried = f(0)
        for k in range(m + 1, ORDER + 1):
            carried += a[k] * declipper.rest[past + m - k]
        for n in range(m + 1):
            target[n] -= a[m - n] * carried


@kernel
def guess_hop(declipper: Declipper, variances: Floats) -> None:
    """Replace m, in `present`, by r."""
    _set_up(declipper, variances)
    band, diagonal, target, hop = (
        declipper.band,
        declipper.diagonal,
        declipper.target,
        len(variances),
    )
    for n in range(hop):  # Gaussian elimination
        at, inverse = n * 2 * ORDER, np.float32(1) / diagonal[n]
        row = load(band, at)
        shares = row * splat(inverse)
        store(diagonal, n + 1, load(diagonal, n + 1) - shares * row)
        store(target, n + 1, load(target, n + 1) - shares * splat(target[n]))
        for j in range(1, ORDER):
            below, share = at + j * 2 * ORDER, splat(band[n, j - 1] * inverse)
            store(band, below, load(band, below) - share * load(band, at + j))
    rest = declipper.rest[len(declipper.window) :]
    for n in range(hop - 1, -1, -1):
        rest[n] = (target[n] - total(load(band, n * 2 * ORDER) * load(rest, n + 1))) / diagonal[n]
