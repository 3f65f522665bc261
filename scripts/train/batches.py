"""Pieces of calls side by side, each going on where it stopped so that the LSTMs' state can too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from examples import STEPS_PER_UNIT
from loss import HOP
from torch import Tensor


class Batch(NamedTuple):
    inputs: tuple[Tensor, Tensor, Tensor]  # the model's
    given: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # to `sound_loss`
    labels: Tensor  # [hop, call, 2]
    continued: Tensor  # [call]: 0 where a new one starts


def make_batch(calls: list[np.ndarray], starts: list[int], hops: int) -> Batch:
    pieces = [call[start : start + hops] for call, start in zip(calls, starts, strict=True)]

    def field(name: str, axis: int = 1) -> Tensor:
        return torch.from_numpy(np.stack([piece[name] for piece in pieces], axis))

    before = np.zeros((len(calls), 3, HOP), np.float16)
    for row, call, start in zip(before, calls, starts, strict=True):
        row[:] = call["error"][start - 3 : start] if start else 0
    sounds = torch.cat([torch.from_numpy(before), field("error", 0)], 1), field("wanted", 0)
    (error, wanted), labels = (
        (x.float().flatten(1).numpy() for x in sounds),
        field("labels").float(),
    )
    inputs = field("bands") / STEPS_PER_UNIT, field("figures"), labels[0, :, 2] > 0
    given = field("bins").numpy(), error, wanted, labels[..., 0].double().contiguous().numpy()
    return Batch(inputs, given, labels[..., :2], (torch.tensor(starts) > 0).float())


def stream(calls: list[np.ndarray], width: int, hops: int, seed: int) -> Iterator[Batch]:
    """Without end. The first calls are cut short, so that the streams are out of step."""
    rng, length = np.random.default_rng(seed), len(calls[0])
    order = (calls[i] for _ in iter(int, 1) for i in rng.permutation(len(calls)))
    playing, starts = [next(order) for _ in range(width)], [0] * width
    ends = list(rng.integers(hops, length, width))
    while True:
        yield make_batch(playing, starts, hops)
        for i in range(width):
            starts[i] += hops
            if starts[i] + hops > ends[i]:
                playing[i], starts[i], ends[i] = next(order), 0, length
