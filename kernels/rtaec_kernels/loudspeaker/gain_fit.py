"""What the microphone says of the gain with which each step of the reference was played.

The weighted error and echo estimate go backward through the early part of the room filter, to the
loudspeaker. There, with the played signal s, the error's weighted energy changes by

    Σ a·δ² - 2·b·δ        b = Σ s·(the error sent back)

if each step is played 1 + δ times as loud. b is the exact gradient. a is the echo that the step
causes: a block's Σ s·(the echo sent back), shared among its steps by their energy. So a compressor
is rated with two products a step, and its output never has to be filtered.
"""

import numpy as np

from ..base.fft import Fft, inverse
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, Floats3, State, zeros
from ..base.vectors import TINY, copy, dot, fill
from .curve_fit import CurveFit, RoomFilter
from .level_detector import STEPS_PER_HOP

STEPS_PER_BLOCK = 2 * STEPS_PER_HOP
# Bins are weighed by the inverse of their error, which leaves out noise and talk, but not so far
# as to whiten the echo: a is right only if what a step's gain spreads to other bins weighs alike.
ERROR_FLOOR = 0.5  # of the error's mean power
ECHO_FLOOR = 0.1  # of the echo's
UNABSORBED = 0.7  # of a: the room filter has already taken up the rest of any misfit in gain


class GainFit(State):
    fft: Fft
    stride: int
    played: Floats  # s, tilted, at the lower rate, from the block that is being judged on
    spectra: Floats3  # [age in a ring, part, bin]: the weighted error and echo, real and imaginary
    newest: int
    sent_back: Floats2  # the same parts
    frames: Floats2  # the two as signals, two blocks long
    sums: Floats2  # and overlapped, one block long
    weights: Floats
    misfit: float  # the weighted energy of the newest block's error
    curvature: Floats  # a, for each step of the block that is being judged
    gradient: Floats  # b

    def __init__(self, framing: Framing, like: CurveFit) -> None:
        self.fft, self.stride = like.fft, like.stride
        (partitions, _, bins), block = like.re.shape, like.fft.size // 2
        self.played, self.spectra = zeros((partitions + 1) * block), zeros((partitions, 4, bins))
        self.sent_back, self.weights = zeros((4, framing.bins)), zeros(bins)
        self.frames, self.sums = zeros((2, 2 * block)), zeros((2, block))
        self.curvature, self.gradient = zeros(STEPS_PER_BLOCK), zeros(STEPS_PER_BLOCK)


@kernel
def take_played(fit: GainFit, tilted: Floats) -> None:
    """Append one hop of what the room filter was given."""
    count = len(tilted) // fit.stride
    copy(fit.played[count:], fit.played[:-count])
    newest = fit.played[-count:]
    for n in range(count):
        newest[n] = tilted[np.uint64(n * fit.stride)]


@kernel
def _add_conjugate_product(w_re: Floats, w_im: Floats, x: Floats2, out: Floats2) -> None:
    for part in range(0, 4, 2):
        x_re, x_im, re, im = x[part], x[part + 1], out[part], out[part + 1]
        for k in runs(len(x_re)):
            re[k] += w_re[k] * x_re[k] + w_im[k] * x_im[k]
            im[k] += w_re[k] * x_im[k] - w_im[k] * x_re[k]


@kernel
def _weigh_block(fit: GainFit, room: RoomFilter) -> None:
    weights, bins = fit.weights, len(fit.weights)
    parts = room.error_re[:bins], room.error_im[:bins], room.echo_re[:bins], room.echo_im[:bins]
    error = dot(parts[0], parts[0]) + dot(parts[1], parts[1])
    echo = dot(parts[2], parts[2]) + dot(parts[3], parts[3])
    floor = (ERROR_FLOOR * error + ECHO_FLOOR * echo) / bins
    for k in runs(bins):
        weights[k] = room.weight[k] / (1 + floor * room.weight[k])
    fit.newest = (fit.newest + 1) % len(fit.spectra)
    newest = fit.spectra[fit.newest]
    for part in range(4):
        source, target = parts[part], newest[part]
        for k in runs(bins):
            target[k] = weights[k] * source[k]
    fit.misfit = dot(newest[0], parts[0]) + dot(newest[1], parts[1])


@kernel
def send_back(fit: GainFit, room: RoomFilter, first: int) -> None:
    """Take a block, and fill `curvature` and `gradient` for the one `len(spectra)` before it."""
    _weigh_block(fit, room)
    back, partitions, block = fit.sent_back, len(fit.spectra), fit.sums.shape[1]
    for part in range(4):
        fill(back[part][: len(fit.weights)], 0.0)
    for p in range(partitions):
        spectra = fit.spectra[(fit.newest + 1 + p) % partitions]
        _add_conjugate_product(room.re[first + p], room.im[first + p], spectra, back)
    for row in range(2):
        sums, frame = fit.sums[row], fit.frames[row]
        copy(frame[block:], sums)
        inverse(fit.fft, (back[2 * row], back[2 * row + 1]), 0, frame)
        for n in runs(block):
            sums[n] += frame[n]
    played, size = fit.played[:block], block // STEPS_PER_BLOCK
    parseval = block * fit.stride
    # The echo's spectrum spans twice the samples that the error's does.
    coupling = max(0.5 * dot(played, fit.sums[1]), 0.0) / (dot(played, played) + TINY)
    for step in range(STEPS_PER_BLOCK):
        s = played[step * size :][:size]
        fit.curvature[step] = parseval * UNABSORBED * coupling * dot(s, s)
        fit.gradient[step] = parseval * dot(s, fit.sums[0][step * size :])
