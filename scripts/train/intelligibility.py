"""How alike two sounds' envelopes are in thirds of an octave, as in STOI (Taal et al., 2011).

Each band counts alike, however weak, so this term keeps the consonants that a squared error drops.
"""

import numpy as np
from quick_layers import Array, compiled

EDGES = np.rint(134 / 31.25 * 2 ** (np.arange(16) / 3)).astype(np.int64)  # bins: 134 to 4300 Hz
FEWEST_FRAMES = 12  # of talk, 0.2 s: fewer have no envelope to speak of
STILL = 0.003  # of the talker's amplitude: an envelope that moves less is like nothing


@compiled
def _envelope(spectra: Array, band: int, talk: Array, out: Array) -> float:
    """Fills `out`, and returns its mean where there is talk."""
    mean = 0.0
    for t in range(len(out)):
        power = 1e-12
        for k in range(EDGES[band], EDGES[band + 1]):
            power += spectra[t, 0, k] ** 2 + spectra[t, 1, k] ** 2
        out[t] = np.sqrt(power)
        mean += talk[t] * out[t]
    return float(mean / talk.sum())


@compiled
def unlikeness(heard: Array, said: Array, talk: Array, scratch: Array, slope: Array) -> float:
    """The bands' mean of 1 - correlation, times the frames of `talk`, which is 0 or 1 for each.

    Spectra are [frame, part, bin]. The slope for `heard` goes into `slope`, which must be zero.
    """
    frames, y, x, loss = talk.sum(), scratch[0], scratch[1], 0.0
    weight = frames / (len(EDGES) - 1)
    for band in range(len(EDGES) - 1 if frames >= FEWEST_FRAMES else 0):
        y_mean, x_mean = _envelope(heard, band, talk, y), _envelope(said, band, talk, x)
        xy, xx, yy = 0.0, frames * STILL**2, frames * STILL**2
        for t in range(len(talk)):
            a, b = talk[t] * (x[t] - x_mean), talk[t] * (y[t] - y_mean)
            xy, xx, yy = xy + a * b, xx + a * a, yy + b * b
        scale = weight / np.sqrt(xx * yy)
        loss += weight - scale * xy
        for t in range(len(talk)):
            rise = talk[t] * scale * (xy / yy * (y[t] - y_mean) - (x[t] - x_mean)) / y[t]
            for part in range(2):
                for k in range(EDGES[band], EDGES[band + 1]):
                    slope[t, part, k] = rise * heard[t, part, k]
    return loss
