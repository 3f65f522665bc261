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
BAND_BINS = np.repeat([bands.LOW_WIDTH, bands.MIDDLE_WIDTH, bands.HIGH_WIDTH], bands.GROUP)


class Output(NamedTuple):
    terms: Tensor  # [hop, call, term, band]
    logits: Tensor  # [hop, call, 2]: of a talker, and of an echo
    state: Any


def _through(layer: nn.Linear, x: Tensor) -> Tensor:
    return linear(x, layer.weight, layer.bias)


class Suppressor(nn.Module):
    def __init__(self, widths: Widths) -> None:
        super().__init__()
        self.widths, (summary, hidden, context, band_hidden, decoded) = widths, widths
        self.encode = nn.Linear(3 * BAND_FEATURES, CODE, bias=False)
        self.place = nn.Parameter(torch.zeros(BANDS, CODE))
        self.summarise = nn.Linear(CODE, summary)
        self.gather = nn.Linear(summary * BANDS + FIGURES, hidden)
        self.recur = nn.LSTM(hidden, hidden)
        self.scatter = nn.Linear(hidden, context * BANDS + 2)
        self.band_recur = nn.LSTM(CODE + context, band_hidden)
        self.decode = nn.Linear(CODE + context + band_hidden, decoded)
        self.head = nn.Linear(decoded, TERMS)
        with torch.no_grad():  # start as a Wiener gain, with memories of all lengths
            self.head.weight *= 0.1
            self.head.bias[:] = torch.tensor([0, 0.5, 0, 0.5, 0, 0])
            for layer in (self.recur, self.band_recur):
                size, bias = layer.hidden_size, layer.get_parameter("bias_ih_l0")
                bias[size : 2 * size] = torch.linspace(-1, 4, size)
                bias[:size] = torch.linspace(1, -3, size)

    def forward(self, bands: Tensor, figures: Tensor, state: Any = None) -> Output:
        """Inputs are [hop, call, ...] as `recorder.record` gives them.

        Hops come in pairs, and calls in fours.
        """
        (hops, calls), (whole, banded) = figures.shape[:2], state or (None, None)
        widths = self.widths
        padded = torch.cat([bands[..., :1], bands, bands[..., -1:]], -1).transpose(2, 3).flatten(2)
        around = padded.unfold(2, 3 * BAND_FEATURES, BAND_FEATURES).contiguous()
        code = (linear(around, self.encode.weight, torch.zeros(CODE)) + self.place).relu_()
        summary = torch.cat([_through(self.summarise, code[::2]).flatten(2), figures[::2]], -1)
        hidden, whole = lstm(self.recur, _through(self.gather, summary).relu(), whole)
        context, logits = _through(self.scatter, hidden).split([widths.context * BANDS, 2], -1)
        context = context.reshape(hops // 2, -1, widths.context)
        pairs = code.view(hops // 2, 2, -1, CODE)
        before = torch.zeros(1, calls * BANDS, widths.band_hidden) if banded is None else banded[1:]
        band_hidden, banded = lstm(self.band_recur, torch.cat([pairs[:, 1], context], -1), banded)
        # `decode` in three parts, since each changes in other hops.
        parts, none = [CODE, widths.context, widths.band_hidden], torch.zeros(widths.decoded)
        of_code, of_context, of_hidden = self.decode.weight.split(parts, 1)
        held = linear(torch.cat([before, band_hidden]), of_hidden, none)
        slow = torch.stack([held[:-1], held[1:]], 1) + linear(context, of_context, none)[:, None]
        decoded = (linear(pairs, of_code, self.decode.bias) + slow).relu_()
        every = _through(self.head, decoded).view(hops, calls, BANDS, TERMS).mT.contiguous()
        terms, logit = every.split([TERMS - 1, 1], 2)
        comfort = MOST_COMFORT * torch.sigmoid(logit)
        return Output(
            torch.cat([terms, comfort], 2), logits.repeat_interleave(2, 0), (whole, banded)
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as the kernel takes them, which has channels outside and bands inside."""
        p = {name: value.detach().numpy().copy() for name, value in self.named_parameters()}
        for name in ("recur", "band_recur"):
            p[f"{name}.weight"] = np.hstack([p.pop(f"{name}.weight_{x}h_l0") for x in "ih"])
            p[f"{name}.bias"] = p.pop(f"{name}.bias_ih_l0") + p.pop(f"{name}.bias_hh_l0")
        p["encode.weight"] = p["encode.weight"].reshape(CODE, 3, -1).swapaxes(1, 2)
        p["encode.bias"] = p.pop("place").T
        gathered, scattered = self._orders()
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
        model.load_state_dict({name: torch.tensor(value) for name, value in p.items()})
        return model

    def _orders(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's, of what is gathered and of what is scattered."""
        return (
            _bands_inside(self.widths.summary, self.gather.in_features),
            _bands_inside(self.widths.context, self.scatter.out_features),
        )

    def round_dense_weights(self) -> None:
        """To the 16 bits in which the kernel keeps them."""
        with torch.no_grad():
            for layer in (self.gather, self.recur, self.scatter):
                for weight in (w for w in layer.parameters() if w.ndim == 2):
                    weight[:] = weight.bfloat16().float()


def _bands_inside(channels: int, count: int) -> np.ndarray:
    banded = np.arange(BANDS * channels).reshape(BANDS, channels).T.ravel()
    return np.r_[banded, len(banded) : count]
