"""The suppressor in PyTorch, from features to the terms of its gains, as the kernel has it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from quick_layers import linear, lstm
from torch import Tensor, nn

from rtaec_kernels.suppressor import bands
from rtaec_kernels.suppressor.background_noise import MOST_COMFORT
from rtaec_kernels.suppressor.bands import BANDS
from rtaec_kernels.suppressor.features.bin_features import BIN_FEATURES
from rtaec_kernels.suppressor.features.extraction import BAND_FEATURES, OWN_FIGURES, SITUATION
from rtaec_kernels.suppressor.network import CODE, Widths, widths_of

TERMS = 2 + BIN_FEATURES  # a, each feature's c, and the comfort noise's level
FIGURES = SITUATION + OWN_FIGURES
STAND_IN = 43  # the band at 6.6 kHz: the highest that no converter's filter touches
BAND_BINS = np.repeat([bands.LOW_WIDTH, bands.MIDDLE_WIDTH, bands.HIGH_WIDTH], bands.GROUP)


class Output(NamedTuple):
    terms: Tensor  # [hop, call, term, band]
    logits: Tensor  # [hop, call, 2]: of a talker, and of an echo
    state: Any


def _through(layer: nn.Linear, x: Tensor) -> Tensor:
    return linear(x, layer.weight, layer.bias)


def _recurrent(inputs: int, size: int) -> nn.LSTM:
    """It starts with memories of all lengths."""
    layer = nn.LSTM(inputs, size)
    bias = layer.get_parameter("bias_ih_l0").data
    bias[:size], bias[size : 2 * size] = torch.linspace(1, -3, size), torch.linspace(-1, 4, size)
    return layer


class BandLayers(nn.Module):
    """The layers that bands share. There are as many `places` as bands, or one for all."""

    def __init__(self, widths: Widths, places: int) -> None:
        super().__init__()
        self.widths, (_, _, context, band_hidden, decoded) = widths, widths
        self.encode = nn.Linear(3 * BAND_FEATURES, CODE, bias=False)
        self.place = nn.Parameter(torch.zeros(places, CODE))
        self.band_recur = _recurrent(CODE + context, band_hidden)
        self.decode = nn.Linear(CODE + context + band_hidden, decoded)
        self.head = nn.Linear(decoded, TERMS)
        with torch.no_grad():  # start as a Wiener gain
            self.head.weight *= 0.1
            self.head.bias[:] = torch.tensor([0, 0.5, 0, 0.5, 0, 0])

    def code(self, below: Tensor, bands: Tensor) -> Tensor:
        """[hop, call, band, channel], of `bands` and the one `below` them."""
        padded = torch.cat([below, bands, bands[..., -1:]], -1).transpose(2, 3).flatten(2)
        around = padded.unfold(2, 3 * BAND_FEATURES, BAND_FEATURES).contiguous()
        return (linear(around, self.encode.weight, torch.zeros(CODE)) + self.place).relu_()

    def terms(self, code: Tensor, context: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        """And the state to go on from. `context` is [pair of hops, call, band, channel]."""
        (hops, calls, bands, _), widths, context = code.shape, self.widths, context.flatten(1, 2)
        pairs = code.view(hops // 2, 2, -1, CODE)
        before = torch.zeros(1, calls * bands, widths.band_hidden) if state is None else state[1:]
        band_hidden, state = lstm(self.band_recur, torch.cat([pairs[:, 1], context], -1), state)
        # `decode` in three parts, since each changes in other hops.
        parts, none = [CODE, widths.context, widths.band_hidden], torch.zeros(widths.decoded)
        of_code, of_context, of_hidden = self.decode.weight.split(parts, 1)
        held = linear(torch.cat([before, band_hidden]), of_hidden, none)
        slow = torch.stack([held[:-1], held[1:]], 1) + linear(context, of_context, none)[:, None]
        decoded = (linear(pairs, of_code, self.decode.bias) + slow).relu_()
        every = _through(self.head, decoded).view(hops, calls, bands, TERMS).mT.contiguous()
        terms, logit = every.split([TERMS - 1, 1], 2)
        return torch.cat([terms, MOST_COMFORT * torch.sigmoid(logit)], 2), state

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as the kernel takes them, which has channels outside and bands inside."""
        p = {name: value.detach().numpy().copy() for name, value in self.named_parameters()}
        for name in (name for name, layer in self.named_children() if isinstance(layer, nn.LSTM)):
            p[f"{name}.weight"] = np.hstack([p.pop(f"{name}.weight_{x}h_l0") for x in "ih"])
            p[f"{name}.bias"] = p.pop(f"{name}.bias_ih_l0") + p.pop(f"{name}.bias_hh_l0")
        p["encode.weight"] = p["encode.weight"].reshape(CODE, 3, -1).swapaxes(1, 2)
        p["encode.bias"] = p.pop("place").T
        return p


class Suppressor(BandLayers):
    """Up to 8 kHz."""

    def __init__(self, widths: Widths) -> None:
        super().__init__(widths, BANDS)
        self.summarise = nn.Linear(CODE, widths.summary)
        self.gather = nn.Linear(widths.summary * BANDS + FIGURES, widths.hidden)
        self.recur = _recurrent(widths.hidden, widths.hidden)
        self.scatter = nn.Linear(widths.hidden, widths.context * BANDS + 2)

    def understand(
        self, bands: Tensor, figures: Tensor, state: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The bands' code, the one LSTM's output for each pair of hops, and its state."""
        code = self.code(bands[..., :1], bands)
        summary = torch.cat([_through(self.summarise, code[::2]).flatten(2), figures[::2]], -1)
        return code, *lstm(self.recur, _through(self.gather, summary).relu(), state)

    def forward(self, bands: Tensor, figures: Tensor, state: Any = None) -> Output:
        """Inputs are [hop, call, ...] as `recorder.record` gives them.

        Hops come in pairs, and calls in fours.
        """
        whole, banded = state or (None, None)
        code, hidden, whole = self.understand(bands, figures, whole)
        context, logits = _through(self.scatter, hidden).split([self.widths.context * BANDS, 2], -1)
        terms, banded = self.terms(code, context.unflatten(2, (BANDS, -1)), banded)
        return Output(terms, logits.repeat_interleave(2, 0), (whole, banded))

    def arrays(self) -> dict[str, np.ndarray]:
        p, (gathered, scattered) = super().arrays(), self._orders()
        p["gather.weight"] = p["gather.weight"][:, gathered]
        for part in ("weight", "bias"):
            p[f"scatter.{part}"] = p[f"scatter.{part}"][scattered]
        return p

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Suppressor":
        """The reverse of `arrays`."""
        p, model = dict(arrays), cls(widths_of(arrays))
        for name in ("recur", "band_recur"):
            both, bias = p.pop(f"{name}.weight"), p.pop(f"{name}.bias")
            parts = np.split(both, [-len(bias) // 4], axis=1)
            for x, weight in zip("ih", parts, strict=True):
                p[f"{name}.weight_{x}h_l0"], p[f"{name}.bias_{x}h_l0"] = weight, bias / 2
        p["encode.weight"] = p["encode.weight"].swapaxes(1, 2).reshape(CODE, -1)
        p["place"] = p.pop("encode.bias").T
        gathered, scattered = map(np.argsort, model._orders())
        p["gather.weight"] = p["gather.weight"][:, gathered]
        for part in ("weight", "bias"):
            p[f"scatter.{part}"] = p[f"scatter.{part}"][scattered]
        model.load_state_dict({name: torch.tensor(p[name]) for name in model.state_dict()})
        return model

    def _orders(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's, of what is gathered and of what is scattered."""
        return (
            _bands_inside(self.widths.summary, self.gather.in_features),
            _bands_inside(self.widths.context, self.scatter.out_features),
        )


class Treble(BandLayers):
    """Above 8 kHz. Its bands have no place of their own, since their widths go by the rate."""

    def __init__(self, below: Suppressor) -> None:
        """It starts as the band `STAND_IN` of the network `below`."""
        super().__init__(widths := below.widths, 1)
        self.scatter, known = nn.Linear(widths.hidden, widths.context), below.state_dict()
        known["place"] = known["place"][STAND_IN, None]
        for part in ("scatter.weight", "scatter.bias"):
            known[part] = known[part].split(widths.context)[STAND_IN]
        self.load_state_dict({name: known[name] for name in self.state_dict()})

    def forward(
        self, below: Suppressor, bands: Tensor, figures: Tensor, state: Any = None
    ) -> tuple[Tensor, Any]:
        """Its terms and the state to go on from, given all bands."""
        (whole, banded), (low, high) = state or (None, None), bands.tensor_split([BANDS], -1)
        with torch.no_grad():
            _, hidden, whole = below.understand(low, figures, whole)
        context = _through(self.scatter, hidden)[:, :, None].expand(-1, -1, high.shape[-1], -1)
        terms, banded = self.terms(self.code(low[..., -1:], high), context, banded)
        return terms, (whole, banded)


def continued(state: Any, calls: Tensor) -> Any:
    """The `state` of either network, cleared for the `calls` that are 0."""
    return state and [x * calls.repeat_interleave(x.shape[1] // len(calls))[:, None] for x in state]


def _bands_inside(channels: int, count: int) -> np.ndarray:
    banded = np.arange(BANDS * channels).reshape(BANDS, channels).T.ravel()
    return np.r_[banded, len(banded) : count]
