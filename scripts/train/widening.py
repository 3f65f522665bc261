"""Grows a trained network into a wider one with the same output, which can then learn more."""

import torch
from model import FIGURES, TERMS, Suppressor
from torch import Tensor

from rtaec_kernels.suppressor.bands import BANDS
from rtaec_kernels.suppressor.network import CODE, Widths

Axis = list[int]  # the lengths of the groups of channels that lie along it


def _layouts(widths: Widths) -> dict[str, tuple[Axis, Axis]]:
    """The outputs and the inputs of each weight that has a width."""
    summary, hidden, context, band_hidden, decoded = widths
    return {
        "summarise.weight": ([summary], [CODE]),
        "gather.weight": ([hidden], BANDS * [summary] + [FIGURES]),
        "recur.weight_ih_l0": (4 * [hidden], [hidden]),
        "recur.weight_hh_l0": (4 * [hidden], [hidden]),
        "scatter.weight": (BANDS * [context] + [2], [hidden]),
        "band_recur.weight_ih_l0": (4 * [band_hidden], [CODE, context]),
        "band_recur.weight_hh_l0": (4 * [band_hidden], [band_hidden]),
        "decode.weight": ([decoded], [CODE, context, band_hidden]),
        "head.weight": ([TERMS], [decoded]),
    }


def _places(narrow: Axis, wide: Axis) -> Tensor:
    """The old channels come first in each group."""
    old = torch.cat([torch.arange(all_) < kept for kept, all_ in zip(narrow, wide, strict=True)])
    return old.nonzero()[:, 0]


def widened(narrow: Suppressor, widths: Widths) -> Suppressor:
    """New channels start at random, and the old ones do not listen to them yet."""
    if any(old > new for old, new in zip(narrow.widths, widths, strict=True)):
        raise ValueError(f"weights of {narrow.widths} do not fit into a network of {widths}")
    wide = Suppressor(widths)
    old, new = narrow.state_dict(), wide.state_dict()
    for name in ("encode.weight", "place"):
        new[name][:] = old[name]
    for name, layout in _layouts(widths).items():
        rows, columns = map(_places, _layouts(narrow.widths)[name], layout)
        new[name][rows] = 0
        new[name][rows[:, None], columns] = old[name]
        bias = name.replace("weight", "bias")
        new[bias][rows] = old[bias]
    return wide
