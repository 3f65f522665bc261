"""The suppressor's network. scripts/train/model.py is the same in PyTorch.

Each band's features, and its two neighbours', are encoded. One LSTM sees a summary of all bands
and gives each a context; a small LSTM, shared by the bands, makes of the two the coefficients of
that band's gain. The treble, above 8 kHz, has such layers of its own and one context, and adds
nothing to the summary. The two LSTMs take turns, a hop each: frames overlap so far that neither
misses much.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base.jit import kernel
from ..base.simd.fixed_point import Pairs, Pairs2
from ..base.simd.lanes import load, padded, splat, store
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy, copy_runs, flat
from .bands import BANDS, MOST_BANDS
from .layers import Array, Dense, Shared, dense, lstm_gates, pair_up, rectify, shared, sigmoid

CODE = 16  # channels of each band's encoding


class Widths(NamedTuple):
    """In channels."""

    summary: int  # each band's part in it
    hidden: int  # of the one LSTM
    context: int  # for each band
    band_hidden: int  # of the bands' LSTM
    decoded: int


def widths_of(arrays: Mapping[str, Array]) -> Widths:
    layers = "summarise", "gather", "scatter", "band_recur", "decode"
    summary, hidden, scattered, gates, decoded = (len(arrays[f"{x}.bias"]) for x in layers)
    return Widths(summary, hidden, scattered // BANDS, gates // 4, decoded)


def _shared(arrays: Mapping[str, Array], name: str, treble: str = "treble.") -> Shared:
    names, counts = (name, treble + name), (BANDS, MOST_BANDS - BANDS)
    biases = (np.c_[arrays[f"{x}.bias"]] * np.ones(n) for x, n in zip(names, counts, strict=True))
    weights = [np.atleast_3d(arrays[f"{x}.weight"]) for x in names]
    return Shared(np.stack(weights), np.hstack(list(biases)))


class Weights(State):
    """Never written after this, so any number of networks may share one."""

    summary: int
    hidden: int
    context: int
    band_hidden: int
    encode: Shared
    summarise: Shared
    gather: Dense
    recur: Dense
    scatter: Dense
    band_recur: Shared
    decode: Shared
    head: Shared

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.summary, self.hidden, self.context, self.band_hidden, _ = widths_of(arrays)
        for name in ("gather", "recur"):
            setattr(self, name, Dense(arrays[f"{name}.weight"], arrays[f"{name}.bias"]))
        parts = "scatter.weight", "scatter.bias"
        self.scatter = Dense(*(np.r_[arrays[x], arrays[f"treble.{x}"]] for x in parts))
        self.summarise = _shared(arrays, "summarise", treble="")
        for name in ("encode", "band_recur", "decode", "head"):
            setattr(self, name, _shared(arrays, name))


class Network(State):
    weights: Weights
    features: Pairs2  # with the outermost bands twice
    band_inputs: Pairs2  # code, context and the bands' LSTM's last output
    summary: Floats2
    gathered: Floats  # the summary and the figures
    inputs: Floats  # of the one LSTM: the gathered, and its last output
    pairs: Pairs  # scratch
    gates: Floats
    cell: Floats
    scattered: Floats  # the contexts, the two logits, and the treble's context
    context: Floats2
    band_gates: Floats2
    band_cell: Floats
    band_hidden: Floats2
    decoded: Pairs2
    coefficients: Floats2  # [term, band]
    odd: bool  # it is the bands' turn
    near_end: float  # the probability that someone is talking
    echo: float  # and that the microphone holds an echo

    def __init__(self, weights: Weights, features: int, figures: int, bands: int) -> None:
        self.weights, self.features = weights, zeros((features // 2, bands + 2), np.int32)
        summary, hidden, band_hidden = weights.summary, weights.hidden, weights.band_hidden
        self.band_inputs = zeros(((CODE + weights.context + band_hidden) // 2, bands), np.int32)
        self.gathered = zeros(summary * BANDS + figures)
        self.summary = self.gathered[: summary * BANDS].reshape(summary, BANDS)
        self.inputs, self.gates, self.cell = zeros(2 * hidden), zeros(4 * hidden), zeros(hidden)
        self.pairs = zeros(padded(max(len(self.gathered) // 2, hidden)), np.int32)
        self.scattered = zeros(len(weights.scatter.bias))
        self.context, self.band_gates = (
            zeros((n, bands)) for n in (weights.context, 4 * band_hidden)
        )
        self.band_cell, self.band_hidden = zeros(band_hidden * bands), zeros((band_hidden, bands))
        self.odd = True
        self.decoded = zeros((len(weights.decode.bias) // 2, bands), np.int32)
        self.coefficients = zeros((len(weights.head.bias), bands))


@kernel
def understand(network: Network, features: Floats2, figures: Floats) -> None:
    """Take one hop as far as `near_end` and `echo`."""
    weights, code, inputs = network.weights, network.band_inputs[: CODE // 2], network.inputs
    pair_up(features, network.features)
    shared(weights.encode, network.features, features[:0], code)
    network.odd = not network.odd
    if network.odd:
        return
    hidden, pairs = inputs[weights.hidden :], network.pairs
    shared(weights.summarise, code, network.summary, code)
    copy(figures, network.gathered[weights.summary * BANDS :])
    dense(weights.gather, network.gathered, pairs, inputs)
    rectify(inputs[: weights.hidden])
    dense(weights.recur, inputs, pairs, network.gates)
    lstm_gates(network.gates, network.cell, hidden)
    dense(weights.scatter, hidden, pairs, network.scattered)
    store(network.gates, 0, sigmoid(load(network.scattered, weights.context * BANDS)))
    network.near_end, network.echo = np.float64(network.gates[0]), np.float64(network.gates[1])


@kernel
def decide(network: Network) -> None:
    """Go on to the `coefficients`."""
    weights, inputs, scattered = network.weights, network.band_inputs, network.scattered
    if network.odd:
        shared(weights.band_recur, inputs, network.band_gates, inputs)
        lstm_gates(flat(network.band_gates), network.band_cell, flat(network.band_hidden))
        pair_up(network.band_hidden, inputs[(CODE + weights.context) // 2 :])
    else:
        for row in range(weights.context):
            context = network.context[row]
            copy_runs(scattered[row * BANDS :], context[:BANDS])
            if len(context) > BANDS:
                store(context, BANDS, splat(scattered[weights.context * BANDS + 2 + row]))
        pair_up(network.context, inputs[CODE // 2 :])
    shared(weights.decode, inputs, network.coefficients[:0], network.decoded)
    shared(weights.head, network.decoded, network.coefficients, network.decoded)
