"""The network's three kinds of layer: dense, dense and shared by all bands, and an LSTM's gates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.halves import flat, load_halves
from ..base.jit import disjoint_kernel, kernel
from ..base.lanes import WIDTH, load, splat, store
from ..base.state import Floats, Floats2, Floats3, State, zeros

Array = NDArray[np.floating[Any]]

ROWS = 4  # outputs of a shared layer made at once: eight registers of sums under AVX2
TANH_LIMIT = 4.97  # where the continued fraction reaches 1


class Dense(State):
    """Its weights are read once a hop each, so they are kept in 16 bits (bfloat16)."""

    weights: Floats3  # [32 outputs, input, lane]: each word holds two, 16 outputs apart
    bias: Floats

    def __init__(self, weights: Array, bias: Array) -> None:
        padding = -len(bias) % (2 * WIDTH)
        self.bias = zeros(len(bias) + padding)
        self.bias[: len(bias)] = bias
        bits = np.pad(weights.astype(np.float32), ((0, padding), (0, 0))).view(np.uint32)
        low, high = ((bits + 0x8000) >> 16).reshape(-1, 2, WIDTH, bits.shape[1]).swapaxes(0, 1)
        self.weights = zeros((len(low), bits.shape[1], WIDTH))
        self.weights.view(np.uint32)[:] = (low | high << 16).swapaxes(1, 2)


class Shared(State):
    """Two sets of weights: the second is for the last WIDTH bands that `bias` has."""

    weights: Floats3  # [set and ROWS outputs, input, output]
    bias: Floats2  # [output, band]
    reach: int  # neighbours on each side that a band sees

    def __init__(self, weights: Array, bias: Array) -> None:
        """`weights` are [set, output, input, neighbour]."""
        padding, self.reach = (0, -len(bias) % ROWS), weights.shape[3] // 2
        rows = np.pad(weights.swapaxes(2, 3).reshape(2, len(bias), -1), ((0, 0), padding, (0, 0)))
        blocks = rows.reshape(-1, ROWS, rows.shape[2]).swapaxes(1, 2)
        self.weights, self.bias = zeros(blocks.shape), zeros((rows.shape[1], bias.shape[1]))
        self.weights[:], self.bias[: len(bias)] = blocks, bias


@kernel
def dense(layer: Dense, x: Floats, out: Floats) -> None:
    """out = bias + weights·x, for an even number of inputs."""
    weights, inputs, u = layer.weights, layer.weights.shape[1], np.uint64
    for block in range(len(weights)):
        at = 2 * WIDTH * block
        a, b, c, d = load(layer.bias, at), load(layer.bias, at + WIDTH), splat(0), splat(0)
        for i in range(0, inputs, 2):
            even, odd, start = splat(x[u(i)]), splat(x[u(i + 1)]), (block * inputs + i) * WIDTH
            low, high = load_halves(weights, start)
            a, b = a + even * low, b + even * high
            low, high = load_halves(weights, start + WIDTH)
            c, d = c + odd * low, d + odd * high
        store(out, at, a + c)
        store(out, at + WIDTH, b + d)


@kernel
def shared(layer: Shared, x: Floats2, out: Floats2) -> None:
    """The same for each band. Both are [channel, band]; `x` has `reach` more on each side."""
    bands, stride, inputs = out.shape[1], x.shape[1], len(x)
    bias, pitch, u = layer.bias, layer.bias.shape[1], np.uint64
    blocks = len(layer.weights) // 2
    for block in range(blocks):
        first = ROWS * block
        for band in range(0, bands, WIDTH):
            w = flat(layer.weights[block + blocks * (band + WIDTH == pitch)])
            at = first * pitch + band
            a, b = load(bias, at), load(bias, at + pitch)
            c, d = load(bias, at + 2 * pitch), load(bias, at + 3 * pitch)
            for side in range(2 * layer.reach + 1):
                for i in range(inputs):
                    value, j = load(x, i * stride + band + side), (side * inputs + i) * ROWS
                    a, b = a + splat(w[u(j)]) * value, b + splat(w[u(j + 1)]) * value
                    c, d = c + splat(w[u(j + 2)]) * value, d + splat(w[u(j + 3)]) * value
            at = first * bands + band
            store(out, at, a)
            store(out, at + bands, b)
            store(out, at + 2 * bands, c)
            store(out, at + 3 * bands, d)


@kernel
def rectify(x: Floats) -> None:
    for i in range(len(x)):
        x[i] = max(x[i], np.float32(0))


@kernel
def tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction, to within 1e-4."""
    f = np.float32
    x = min(max(x, f(-TANH_LIMIT)), f(TANH_LIMIT))
    v = x * x
    above = x * (f(135135) + v * (f(17325) + v * (f(378) + v)))
    return above / (f(135135) + v * (f(62370) + v * (f(3150) + v * f(28))))


@kernel
def sigmoid(x: np.float32) -> np.float32:
    half = np.float32(0.5)
    return half + half * tanh(half * x)


@disjoint_kernel
def lstm_gates(gates: Floats, cell: Floats, hidden: Floats) -> None:
    """`gates` are those of input, forgetting, cell and output, one after the other."""
    count = len(cell)
    i, f, g, o = gates, gates[count:], gates[2 * count :], gates[3 * count :]
    for n in range(count):
        cell[n] = sigmoid(f[n]) * cell[n] + sigmoid(i[n]) * tanh(g[n])
    for n in range(count):
        hidden[n] = sigmoid(o[n]) * tanh(cell[n])
