"""How alike two sounds' envelopes are in thirds of an octave, as in STOI (Taal et al., 2011).

Each band counts alike, however weak, so this term keeps the consonants that a squared error drops.
"""

import numpy as np
from quick_layers import Array, compiled

EDGES = np.rint(134 / 31.25 * 2 ** (np.arange(16) / 3)).astype(np.int64)  # bins: 134 to 4300 Hz
FEWEST_FRAMES = 12  # of talk, 0.2 s: fewer have no envelope to speak of
STILL = 0.003  # of the talker's amplitude: an envelope that moves less is like nothing
WORST_EXCESS = 6.6  # of amplitude, 16 dB: a frame that is drowned so far cannot be drowned further


@compiled
def _envelope(spectra: Array, band: int, out: Array) -> None:
    for t in range(len(out)):
        power = 1e-12
        for k in range(EDGES[band], EDGES[band + 1]):
            power += spectra[t, 0, k] ** 2 + spectra[t, 1, k] ** 2
        out[t] = np.sqrt(power)


@compiled
def _product(talk: Array, x: Array, y: Array) -> float:
    total = 0.0
    for t in range(len(talk)):
        total += talk[t] * x[t] * y[t]
    return total


@compiled
def _decorrelation(talk: Array, x: Array, y: Array, slope: Array) -> float:
    """1 - the correlation; `x` and `y` are used up. `slope` is that for `y`, per unit of talk."""
    frames, x_sum, y_sum = talk.sum(), 0.0, 0.0
    for t in range(len(talk)):
        x_sum, y_sum = x_sum + talk[t] * x[t], y_sum + talk[t] * y[t]
    for t in range(len(talk)):
        x[t], y[t] = x[t] - x_sum / frames, y[t] - y_sum / frames
    xx, yy = (_product(talk, x, x) + frames * STILL**2, _product(talk, y, y) + frames * STILL**2)
    xy, scale = _product(talk, x, y), 1 / np.sqrt(xx * yy)
    for t in range(len(talk)):
        slope[t] = scale * (xy / yy * y[t] - x[t])
    return float(1 - scale * xy)


@compiled
def unlikeness(heard: Array, said: Array, talk: Array, scratch: Array, slope: Array) -> float:
    """The bands' mean of 1 - correlation, times the sum of `talk`, each frame's weight.

    Spectra are [frame, part, bin]. The slope for `heard` goes into `slope`, which must be zero.
    """
    frames, loss = talk.sum(), 0.0
    y, x, bounded, free, rise = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    weight = frames / (len(EDGES) - 1)
    for band in range(len(EDGES) - 1 if frames >= FEWEST_FRAMES else 0):
        _envelope(heard, band, y)
        _envelope(said, band, x)
        y_power, x_power = _product(talk, y, y), _product(talk, x, x)
        matching = np.sqrt(x_power / y_power)
        for t in range(len(talk)):
            bounded[t] = min(matching * y[t], WORST_EXCESS * x[t])
            free[t] = matching * y[t] < WORST_EXCESS * x[t]
        loss += weight * _decorrelation(talk, x, bounded, rise)
        for t in range(len(talk)):
            rise[t] *= weight * matching * free[t]
        of_level = _product(talk, rise, y) / y_power
        for t in range(len(talk)):
            scale = talk[t] * (rise[t] / y[t] - of_level)
            for part in range(2):
                for k in range(EDGES[band], EDGES[band + 1]):
                    slope[t, part, k] = scale * heard[t, part, k]
    return loss
