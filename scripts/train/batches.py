"""Pieces of calls side by side, each going on where it stopped so that the LSTMs' state can too."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from examples import PIECE_HOPS, STEPS_PER_UNIT
from loss import HOP, Given
from sounds import gain
from torch import Tensor

BACKGROUND_DB = -14  # at which the noise is kept: low enough to hide no echo in, and still alive
DENOISED_DB = -32  # the same with `denoise`: a faint, steady floor hides the holes in a talker
DENOISE_SHARE = 0.25  # of the calls


class Batch(NamedTuple):
    inputs: tuple[Tensor, Tensor, Tensor]  # the model's
    given: Given
    labels: Tensor  # [hop, call, 2]
    continued: Tensor  # [call]: 0 where a new one starts


class Playing(NamedTuple):
    call: np.ndarray
    denoise: bool
    start: int  # the hop that is next


def make_batch(playing: list[Playing]) -> Batch:
    pieces = [call[start : start + PIECE_HOPS] for call, _, start in playing]

    def field(name: str, axis: int = 1) -> Tensor:
        return torch.from_numpy(np.stack([piece[name] for piece in pieces], axis))

    before = np.zeros((len(playing), 3, HOP), np.float16)
    for row, (call, _, start) in zip(before, playing, strict=True):
        row[:] = call["error"][start - 3 : start] if start else 0
    error = torch.cat([torch.from_numpy(before), field("error", 0)], 1).float()
    denoise, labels = torch.tensor([each.denoise for each in playing]), field("labels").float()
    talker = field("talker", 0).float()
    wanted = talker.clone()
    for name, kept in (("others", 1.0), ("noise", gain(BACKGROUND_DB))):
        wanted += torch.where(denoise, gain(DENOISED_DB), kept)[:, None, None] * field(name, 0)
    talking = labels[..., 0].double().contiguous().numpy()
    sounds = (x.flatten(1).numpy() for x in (error, wanted, talker))
    return Batch(
        (field("bands") / STEPS_PER_UNIT, field("figures"), denoise),
        Given(field("bins").numpy(), talking, denoise.numpy(), *sounds),
        labels,
        torch.tensor([float(each.start > 0) for each in playing]),
    )


def stream(calls: Iterator[np.ndarray], width: int, seed: int) -> Iterator[Batch]:
    """Until the calls run out. A call keeps its row, since the LSTMs' state goes by row."""
    rng = np.random.default_rng(seed)
    fresh = (Playing(call, bool(rng.random() < DENOISE_SHARE), 0) for call in calls)
    playing = list(islice(fresh, width))
    while len(playing) == width:
        yield make_batch(playing)
        for row, each in enumerate(playing):
            if each.start + PIECE_HOPS < len(each.call):
                playing[row] = each._replace(start=each.start + PIECE_HOPS)
            elif following := next(fresh, None):
                playing[row] = following
            else:
                return
