"""The network's three kinds of layer: dense, dense and shared by all bands, and an LSTM's gates.

The first two work in whole numbers, which are scaled so that no sum can overflow.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.jit import kernel, outlined_kernel
from ..base.simd.fixed_point import (
    LARGEST,
    Pairs,
    Pairs2,
    add_products,
    as_floats,
    load_pairs,
    no_sums,
    splat_pair,
    split_bytes,
    store_pairs,
)
from ..base.simd.lane_math import at_least, at_most, magnitude
from ..base.simd.lanes import WIDTH, load, registers_are_wide, splat, store, total
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY

Array = NDArray[np.floating[Any]]

ROWS = 4  # outputs of a shared layer made at once: eight registers of sums under AVX2
UNIT = 1024.0  # steps for 1 in a shared layer's input: up to 32, where real calls give 9
LARGEST_BYTE = 127
TANH_LIMIT = 4.97  # where the continued fraction reaches 1


def in_bytes(weights: Array) -> tuple[Array, Array]:
    """A dense layer's weights as whole numbers of 8 bits, and each output's step."""
    steps = np.abs(weights).max(1, keepdims=True) / LARGEST_BYTE + TINY
    return np.rint(weights / steps), steps


def _paired(first: Array, second: Array) -> Pairs:
    pairs = np.stack([first, second], -1).astype(np.int16, order="C").view(np.int32)[..., 0]
    aligned = zeros(pairs.shape, np.int32)
    aligned[:] = pairs
    return aligned


class Dense(State):
    """Its weights are read once a hop each, so they are kept in 8 bits."""

    # [32 outputs · pair of inputs, lane]. A pair is an input from each half of them, and each of
    # its two numbers holds the weights of two outputs, 16 apart.
    weights: Pairs2
    steps: Floats
    bias: Floats

    def __init__(self, weights: Array, bias: Array) -> None:
        padding = -len(bias) % (2 * WIDTH)
        whole, steps = in_bytes(np.pad(weights, ((0, padding), (0, 0))))
        self.bias, self.steps = zeros(len(whole)), zeros(len(whole))
        self.bias[: len(bias)], self.steps[:] = bias, steps[:, 0] / 256
        high, low = whole.reshape(-1, 2, WIDTH, whole.shape[1]).transpose(1, 0, 3, 2)
        self.weights = _paired(*np.split(256 * high + low % 256, 2, 1)).reshape(-1, WIDTH)


class Shared(State):
    """Two sets of weights: the second is for the last WIDTH bands that `bias` has."""

    weights: Pairs2  # [set and ROWS outputs, neighbour · pair of inputs · output]
    steps: Floats  # [set · output]
    bias: Floats2  # [output, band]
    reach: int  # neighbours on each side that a band sees

    def __init__(self, weights: Array, bias: Array) -> None:
        """`weights` are [set, output, input, neighbour]."""
        padding, self.reach = (0, -len(bias) % ROWS), weights.shape[3] // 2
        rows = np.pad(weights.swapaxes(2, 3).reshape(2, len(bias), -1), ((0, 0), padding, (0, 0)))
        sizes = np.abs(rows)
        bound = np.maximum(sizes.max(2), sizes.sum(2) / 2)[..., None]
        steps = bound / (LARGEST - rows.shape[2]) + TINY  # leaves room for each one's rounding
        blocks = np.rint(rows / steps).reshape(-1, ROWS, rows.shape[2]).swapaxes(1, 2)
        self.weights = _paired(blocks[:, ::2], blocks[:, 1::2]).reshape(len(blocks), -1)
        self.steps = (steps.ravel() / UNIT).astype(np.float32)
        self.bias = zeros((rows.shape[1], bias.shape[1]))
        self.bias[: len(bias)] = bias


@outlined_kernel
def dense(layer: Dense, x: Floats, pairs: Pairs, out: Floats) -> None:
    """out = bias + weights·x. `pairs` is scratch, and `x` must have zeros up to whole lanes."""
    weights, bias, steps, sizes = layer.weights, layer.bias, layer.steps, splat(0)
    count = 2 * WIDTH * len(weights) // len(bias)
    for i in range(0, 2 * count, WIDTH):
        sizes += magnitude(load(x, i))
    step = (total(sizes) + np.float32(TINY)) / np.float32(LARGEST)
    for i in range(0, count, WIDTH):
        store_pairs(pairs, i, load(x, i) * (1 / step), load(x, count + i) * (1 / step))
    for block in range(len(bias) // (2 * WIDTH)):
        first = second = no_sums()
        for i in range(0, count, 2):
            at, four = (block * count + i) * WIDTH, (splat_pair(pairs, i), splat_pair(pairs, i + 1))
            high, low = split_bytes(load_pairs(weights, at))
            next_high, next_low = split_bytes(load_pairs(weights, at + WIDTH))
            first = add_products(first, (high, next_high), four)
            second = add_products(second, (low, next_low), four)
        for at, sums in ((2 * WIDTH * block, first), (2 * WIDTH * block + WIDTH, second)):
            store(out, at, load(bias, at) + as_floats(sums) * (step * load(steps, at)))


@kernel
def _in_units(x: Any, least: float) -> Any:
    return at_most(at_least(UNIT * x, least), LARGEST)


@outlined_kernel
def pair_up(x: Floats2, out: Pairs2) -> None:
    """[channel, band] as a shared layer takes it. If `out` is wider, its edges repeat the ends."""
    bands, pitch = x.shape[1], out.shape[1]
    edge = (pitch - bands) // 2
    for row in range(len(x) // 2):
        for band in range(0, bands, WIDTH):
            first, second = load(x, 2 * row * bands + band), load(x, (2 * row + 1) * bands + band)
            at = row * pitch + edge + band
            store_pairs(out, at, _in_units(first, -LARGEST), _in_units(second, -LARGEST))
        out[row, 0], out[row, -1] = out[row, edge], out[row, -1 - edge]


@kernel
def _add_inputs(sums: Any, weights: Pairs2, j: int, x: Pairs2, at: int) -> Any:
    """To ROWS outputs of WIDTH bands: four inputs, from two rows of `x`."""
    (a, b, c, d), four = sums, (load_pairs(x, at), load_pairs(x, at + x.shape[1]))
    return (
        add_products(a, (splat_pair(weights, j), splat_pair(weights, j + ROWS)), four),
        add_products(b, (splat_pair(weights, j + 1), splat_pair(weights, j + ROWS + 1)), four),
        add_products(c, (splat_pair(weights, j + 2), splat_pair(weights, j + ROWS + 2)), four),
        add_products(d, (splat_pair(weights, j + 3), splat_pair(weights, j + ROWS + 3)), four),
    )


@kernel
def _put(layer: Shared, sums: Any, place: tuple[int, int, int], out: Floats2, rest: Pairs2) -> None:
    (block, own, band), bias, pitch, bands = place, layer.bias, layer.bias.shape[1], out.shape[1]
    at, steps = ROWS * block * pitch + band, layer.steps[np.uint64(ROWS * own) :]
    p = load(bias, at) + steps[0] * as_floats(sums[0])
    q = load(bias, at + pitch) + steps[1] * as_floats(sums[1])
    r = load(bias, at + 2 * pitch) + steps[2] * as_floats(sums[2])
    s = load(bias, at + 3 * pitch) + steps[3] * as_floats(sums[3])
    if len(out):
        at = ROWS * block * bands + band
        store(out, at, p)
        store(out, at + bands, q)
        store(out, at + 2 * bands, r)
        store(out, at + 3 * bands, s)
    else:
        at = ROWS // 2 * block * bands + band
        store_pairs(rest, at, _in_units(p, 0.0), _in_units(q, 0.0))
        store_pairs(rest, at + bands, _in_units(r, 0.0), _in_units(s, 0.0))


@kernel
def _first_three_lanes(layer: Shared, x: Pairs2, out: Floats2, rectified: Pairs2) -> None:
    """With registers enough, each weight is fetched once for all of these bands."""
    weights, stride = layer.weights, x.shape[1]
    for block in range(len(layer.bias) // ROWS):
        low = middle = high = no_sums(), no_sums(), no_sums(), no_sums()
        j = block * weights.shape[1]
        for side in range(2 * layer.reach + 1):
            for i in range(0, len(x), 2):
                low = _add_inputs(low, weights, j, x, i * stride + side)
                middle = _add_inputs(middle, weights, j, x, i * stride + side + WIDTH)
                high = _add_inputs(high, weights, j, x, i * stride + side + 2 * WIDTH)
                j += 2 * ROWS
        _put(layer, low, (block, block, 0), out, rectified)
        _put(layer, middle, (block, block, WIDTH), out, rectified)
        _put(layer, high, (block, block, 2 * WIDTH), out, rectified)


@outlined_kernel
def shared(layer: Shared, x: Pairs2, out: Floats2, rectified: Pairs2) -> None:
    """The same for each band; `x` has `reach` more on each side, and an even number of rows.

    The result goes to `out`, or if that has no rows, without its negative part to `rectified`.
    """
    weights, blocks, stride = layer.weights, len(layer.bias) // ROWS, x.shape[1]
    second_set, done = layer.bias.shape[1] - WIDTH, 0
    if registers_are_wide() and min(second_set, out.shape[1]) >= 3 * WIDTH:
        _first_three_lanes(layer, x, out, rectified)
        done = 3 * WIDTH
    for band in range(done, out.shape[1], WIDTH):
        for block in range(blocks):
            own = block + blocks * (band == second_set)
            j, sums = own * weights.shape[1], (no_sums(), no_sums(), no_sums(), no_sums())
            for side in range(2 * layer.reach + 1):
                for i in range(0, len(x), 2):
                    sums = _add_inputs(sums, weights, j, x, i * stride + band + side)
                    j += 2 * ROWS
            _put(layer, sums, (block, own, band), out, rectified)


@kernel
def rectify(x: Floats) -> None:
    for k in runs(len(x)):
        x[k] = at_least(x[k], 0)


@kernel
def lambert(x: Any) -> Any:
    """Lambert's continued fraction for tanh, within 1e-4 up to TANH_LIMIT. For numbers too."""
    f, v = np.float32, x * x
    above = x * (f(135135) + v * (f(17325) + v * (f(378) + v)))
    return above / (f(135135) + v * (f(62370) + v * (f(3150) + v * f(28))))


@kernel
def tanh(x: Any) -> Any:
    return lambert(at_most(at_least(x, -TANH_LIMIT), TANH_LIMIT))


@kernel
def sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * tanh(0.5 * x)


@outlined_kernel
def lstm_gates(gates: Floats, cell: Floats, hidden: Floats) -> None:
    """`gates` are those of input, forgetting, cell and output, one after the other."""
    n = len(cell)
    for k in runs(n):
        cell[k] = sigmoid(gates[k + n]) * cell[k] + sigmoid(gates[k]) * tanh(gates[k + 2 * n])
    for k in runs(n):
        hidden[k] = sigmoid(gates[k + 3 * n]) * tanh(cell[k])
