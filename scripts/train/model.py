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
from rtaec_kernels.suppressor.bin_features import BIN_FEATURES
from rtaec_kernels.suppressor.features import BAND_FEATURES, OWN_FIGURES, SITUATION
from rtaec_kernels.suppressor.network import BAND_HIDDEN, CODE, CONTEXT, HIDDEN, SUMMARY

TERMS = 2 + BIN_FEATURES  # a, each feature's c, and the comfort noise's level
DECODED = 16
WIDTHS = np.repeat([bands.LOW_WIDTH, bands.MIDDLE_WIDTH, bands.HIGH_WIDTH], bands.GROUP)


class Output(NamedTuple):
    terms: Tensor  # [hop, call, term, band]
    logits: Tensor  # [hop, call, 2]: of a talker, and of an echo
    state: Any


def _through(layer: nn.Linear, x: Tensor) -> Tensor:
    return linear(x, layer.weight, layer.bias)


class Suppressor(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encode = nn.Linear(3 * BAND_FEATURES, CODE, bias=False)
        self.place = nn.Parameter(torch.zeros(BANDS, CODE))
        self.summarise = nn.Linear(CODE, SUMMARY)
        self.gather = nn.Linear(SUMMARY * BANDS + SITUATION + OWN_FIGURES, HIDDEN)
        self.recur = nn.LSTM(HIDDEN, HIDDEN)
        self.scatter = nn.Linear(HIDDEN, CONTEXT * BANDS + 2)
        self.band_recur = nn.LSTM(CODE + CONTEXT, BAND_HIDDEN)
        self.decode = nn.Linear(CODE + CONTEXT + BAND_HIDDEN, DECODED)
        self.heads = nn.Linear(DECODED, 2 * TERMS)
        with torch.no_grad():  # start as a Wiener gain, with memories of all lengths
            self.heads.weight *= 0.1
            self.heads.bias[:] = torch.tensor([0, 0.5, 0, 0.5, 0, 0] * 2)
            for layer in (self.recur, self.band_recur):
                size, bias = layer.hidden_size, layer.get_parameter("bias_ih_l0")
                bias[size : 2 * size] = torch.linspace(-1, 4, size)
                bias[:size] = torch.linspace(1, -3, size)

    def forward(self, bands: Tensor, figures: Tensor, denoise: Tensor, state: Any = None) -> Output:
        """Inputs are [hop, call, ...] as `recorder.record` gives them; `denoise` is [call].

        Hops come in pairs, and calls in fours.
        """
        (hops, calls), (whole, banded) = figures.shape[:2], state or (None, None)
        padded = torch.cat([bands[..., :1], bands, bands[..., -1:]], -1).transpose(2, 3).flatten(2)
        around = padded.unfold(2, 3 * BAND_FEATURES, BAND_FEATURES).contiguous()
        code = (linear(around, self.encode.weight, torch.zeros(CODE)) + self.place).relu_()
        summary = torch.cat([_through(self.summarise, code[::2]).flatten(2), figures[::2]], -1)
        hidden, whole = lstm(self.recur, _through(self.gather, summary).relu(), whole)
        context, logits = _through(self.scatter, hidden).split([CONTEXT * BANDS, 2], -1)
        context, pairs = context.reshape(hops // 2, -1, CONTEXT), code.view(hops // 2, 2, -1, CODE)
        before = torch.zeros(1, calls * BANDS, BAND_HIDDEN) if banded is None else banded[1:]
        band_hidden, banded = lstm(self.band_recur, torch.cat([pairs[:, 1], context], -1), banded)
        # `decode` in three parts, since each changes in other hops.
        of_code, of_context, of_hidden = self.decode.weight.split([CODE, CONTEXT, BAND_HIDDEN], 1)
        none = torch.zeros(DECODED)
        held = linear(torch.cat([before, band_hidden]), of_hidden, none)
        slow = torch.stack([held[:-1], held[1:]], 1) + linear(context, of_context, none)[:, None]
        decoded = (linear(pairs, of_code, self.decode.bias) + slow).relu_()
        both = _through(self.heads, decoded).view(hops, calls, BANDS, 2 * TERMS).mT.contiguous()
        (plain, denoising), chosen = both.chunk(2, 2), denoise.float()[:, None, None]
        terms, logit = torch.lerp(plain, denoising, chosen).split([TERMS - 1, 1], 2)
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
        p["gather.weight"] = p["gather.weight"][:, _bands_inside(SUMMARY, self.gather.in_features)]
        for part in ("weight", "bias"):
            p[f"scatter.{part}"] = p[f"scatter.{part}"][_bands_inside(CONTEXT, CONTEXT * BANDS + 2)]
            p[f"head.{part}"], p[f"denoise_head.{part}"] = np.split(p.pop(f"heads.{part}"), 2)
        return p

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The reverse of `arrays`."""
        p = dict(arrays)
        for name in ("recur", "band_recur"):
            both, bias = p.pop(f"{name}.weight"), p.pop(f"{name}.bias")
            parts = np.split(both, [-len(bias) // 4], axis=1)
            for x, weight in zip("ih", parts, strict=True):
                p[f"{name}.weight_{x}h_l0"], p[f"{name}.bias_{x}h_l0"] = weight, bias / 2
        p["encode.weight"] = p["encode.weight"].swapaxes(1, 2).reshape(CODE, -1)
        p["place"] = p.pop("encode.bias").T
        gathered = np.argsort(_bands_inside(SUMMARY, self.gather.in_features))
        scattered = np.argsort(_bands_inside(CONTEXT, self.scatter.out_features))
        p["gather.weight"] = p["gather.weight"][:, gathered]
        for part in ("weight", "bias"):
            p[f"scatter.{part}"] = p[f"scatter.{part}"][scattered]
            heads = p.pop(f"head.{part}"), p.pop(f"denoise_head.{part}")
            p[f"heads.{part}"] = np.concatenate(heads)
        self.load_state_dict({name: torch.tensor(value) for name, value in p.items()})

    def round_dense_weights(self) -> None:
        """To the 16 bits in which the kernel keeps them."""
        with torch.no_grad():
            for layer in (self.gather, self.recur, self.scatter):
                for weight in (w for w in layer.parameters() if w.ndim == 2):
                    weight[:] = weight.bfloat16().float()


def _bands_inside(channels: int, count: int) -> np.ndarray:
    banded = np.arange(BANDS * channels).reshape(BANDS, channels).T.ravel()
    return np.r_[banded, len(banded) : count]
