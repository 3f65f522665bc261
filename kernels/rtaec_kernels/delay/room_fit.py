"""How well a predicted echo explains the last tenth of a second, at the best fractional lag.

With weights w that make each hop count alike, the share explained by the prediction y at one
gain is (Σ w·m·y)² / (Σ w·y² · Σ w·m²).
"""

import numpy as np

from ..base.fir import correlate
from ..base.framing import SEARCH_HOP
from ..base.jit import kernel
from ..base.simd.lanes import WIDTH
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, dot, fill

WINDOW_HOPS = 12  # a syllable, in which a voice's pitch moves
WINDOW = WINDOW_HOPS * SEARCH_HOP
REACH = 56  # lags to each side, 14 ms: the longest pitch period
STEPS = 4  # between two lags
SIDE = 4  # lags to each side that a step is interpolated from
SAME_PEAK = 4  # lags: 1 ms, less than any pitch period
QUIET_SHARE = 0.1  # of the window's mean power: a quieter hop counts for less


class RoomFit(State):
    table: Floats2  # [step, lag]
    weights: Floats  # for each hop
    weighted: Floats  # w·m
    energy: float  # Σ w·m²
    explained_now: float  # by the room filter
    cross: Floats
    power: Floats
    shares: Floats
    lag: float  # in low-rate samples, between the ends of the prediction and the window
    gain: float
    explained: float
    rival: float  # the share explained at the best other peak

    def __init__(self) -> None:
        offsets = np.arange(1 - SIDE, SIDE + 1) - np.arange(STEPS)[:, None] / STEPS
        table = np.sinc(offsets) * np.cos(np.pi / 2 * offsets / (SIDE + 1)) ** 2
        self.table, self.weights = table.astype(np.float32), zeros(WINDOW_HOPS)
        self.weighted, self.shares = zeros(WINDOW), zeros(STEPS * (2 * REACH + 2))
        self.cross, self.power = zeros(2 * REACH + 4 * WIDTH), zeros(2 * REACH + 4 * WIDTH)


@kernel
def weigh_window(fit: RoomFit, mic: Floats, error: Floats) -> float:
    """Take the window. Returns how many hops' worth of sound it holds."""
    floor, left, fit.energy = QUIET_SHARE * dot(mic, mic) / WINDOW_HOPS + TINY, 0.0, TINY
    for hop in range(WINDOW_HOPS):
        m, e = mic[hop * SEARCH_HOP :][:SEARCH_HOP], error[hop * SEARCH_HOP :][:SEARCH_HOP]
        energy, weighted = dot(m, m), fit.weighted[hop * SEARCH_HOP :]
        fit.weights[hop] = weight = 1 / (energy + floor)
        fit.energy += weight * energy
        left += weight * dot(e, e)
        for i in runs(SEARCH_HOP):
            weighted[i] = weight * m[i]
    fit.explained_now = max(1 - left / fit.energy, 0.0)
    return fit.energy


@kernel
def fit_near(fit: RoomFit, predicted: Floats, energies: Floats, lag: int, reach: int) -> None:
    """Try the lags within `reach` of `lag`. `energies` are of the hop that ends at each sample."""
    count = (2 * reach + 2 * SIDE + 2 * WIDTH) // (2 * WIDTH) * 2 * WIDTH
    longest = max(lag + reach + SIDE, count - 1)
    first = len(predicted) - WINDOW - longest
    cross, power, shares = fit.cross[:count], fit.power[:count], fit.shares
    fill(cross, 0.0)
    fill(power, 0.0)
    correlate(fit.weighted, predicted[first:], cross)
    for hop in range(WINDOW_HOPS):
        weight, energy = fit.weights[hop], energies[first + (hop + 1) * SEARCH_HOP - 1 :]
        for k in runs(count):
            power[k] += weight * energy[k]
    low = longest - lag - reach
    steps, best = STEPS * (min(2 * reach, count - SIDE - 1 - low)) + 1, 0
    fit.explained = fit.rival = 0.0
    for step in range(steps):
        j, part = low + step // STEPS, step % STEPS
        along = max(dot(fit.table[part], cross[j + 1 - SIDE :]), 0.0)
        gain = along / (power[j] + (power[j + 1] - power[j]) * part / STEPS + TINY)
        shares[step] = gain * along / fit.energy
        if shares[step] > fit.explained:
            fit.explained, fit.gain, best = shares[step], gain, step
    for step in range(steps):
        if abs(step - best) > STEPS * SAME_PEAK:
            fit.rival = max(fit.rival, shares[step])
    fit.lag = longest - low - best / STEPS
    if 0 < best < steps - 1:
        before, after = shares[best - 1], shares[best + 1]
        fit.lag -= 0.5 * (after - before) / (2 * shares[best] - before - after + TINY) / STEPS
