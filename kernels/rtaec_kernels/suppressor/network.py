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

from ..base.halves import flat
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy, fill
from .bands import BANDS, MOST_BANDS
from .layers import Array, Dense, Shared, dense, lstm_gates, rectify, shared, sigmoid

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
    padded: Floats2  # the features, with the outermost bands twice
    band_inputs: Floats2  # code, context and the bands' LSTM's last output
    summary: Floats2
    gathered: Floats  # the summary and the figures
    inputs: Floats  # of the one LSTM: the gathered, and its last output
    gates: Floats
    cell: Floats
    scattered: Floats  # the contexts, the two logits, and the treble's context
    band_gates: Floats2
    band_cell: Floats
    decoded: Floats2
    coefficients: Floats2  # [term, band]
    odd: bool  # it is the bands' turn
    near_end: float  # the probability that someone is talking
    echo: float  # and that the microphone holds an echo

    def __init__(self, weights: Weights, features: int, figures: int, bands: int) -> None:
        self.weights, self.padded = weights, zeros((features, bands + 2))
        summary, hidden, band_hidden = weights.summary, weights.hidden, weights.band_hidden
        self.band_inputs = zeros((CODE + weights.context + band_hidden, bands))
        self.gathered = zeros(summary * BANDS + figures)
        self.summary = self.gathered[: summary * BANDS].reshape(summary, BANDS)
        self.inputs, self.gates, self.cell = zeros(2 * hidden), zeros(4 * hidden), zeros(hidden)
        self.scattered = zeros(len(weights.scatter.bias))
        self.band_gates = zeros((4 * band_hidden, bands))
        self.band_cell = zeros(band_hidden * bands)
        self.odd = True
        self.decoded = zeros((len(weights.decode.bias), bands))
        self.coefficients = zeros((len(weights.head.bias), bands))


@kernel
def understand(network: Network, features: Floats2, figures: Floats) -> None:
    """Take one hop as far as `near_end` and `echo`."""
    weights, code, inputs = network.weights, network.band_inputs[:CODE], network.inputs
    for row in range(len(features)):
        padded = network.padded[row]
        copy(features[row], padded[1:-1])
        padded[0], padded[-1] = padded[1], padded[-2]
    shared(weights.encode, network.padded, code)
    rectify(flat(code))
    network.odd = not network.odd
    if network.odd:
        return
    hidden, logits = inputs[weights.hidden :], weights.context * BANDS
    shared(weights.summarise, code, network.summary)
    copy(figures, network.gathered[weights.summary * BANDS :])
    dense(weights.gather, network.gathered, inputs)
    rectify(inputs[: weights.hidden])
    dense(weights.recur, inputs, network.gates)
    lstm_gates(network.gates, network.cell, hidden)
    dense(weights.scatter, hidden, network.scattered)
    network.near_end = np.float64(sigmoid(network.scattered[logits]))
    network.echo = np.float64(sigmoid(network.scattered[logits + 1]))


@kernel
def decide(network: Network) -> None:
    """Go on to the `coefficients`."""
    weights, inputs = network.weights, network.band_inputs
    for row in range(0 if network.odd else weights.context):
        context = inputs[CODE + row]
        copy(network.scattered[row * BANDS :], context[:BANDS])
        fill(context[BANDS:], np.float64(network.scattered[weights.context * BANDS + 2 + row]))
    if network.odd:
        shared(weights.band_recur, inputs, network.band_gates)
        hidden = flat(inputs[CODE + weights.context :])
        lstm_gates(flat(network.band_gates), network.band_cell, hidden)
    shared(weights.decode, inputs, network.decoded)
    rectify(flat(network.decoded))
    shared(weights.head, network.decoded, network.coefficients)
