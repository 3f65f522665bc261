"""Pieces of calls side by side, each going on where it stopped so that the LSTMs' state can too."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from examples import PARTS, PIECE_HOPS, STEPS_PER_UNIT
from goals import Goal
from loss import HOP, Given
from sounds import gain
from torch import Tensor

from rtaec_kernels.base.vectors import TINY

FAINTEST_TALK_DB = -30  # of a talker's level: weak consonants, but not the recording's own noise
ONSET_HOPS = 20  # 0.16 s: a first syllable


class Batch(NamedTuple):
    inputs: tuple[Tensor, Tensor]  # the model's
    given: Given
    labels: Tensor  # [hop, call, 2]
    continued: Tensor  # [call]: 0 where a new one starts


class Playing(NamedTuple):
    call: np.ndarray
    start: int  # the hop that is next


def _onsets(call: np.ndarray, start: int) -> np.ndarray:
    """For each hop of the piece, whether there was no talk `ONSET_HOPS` before it."""
    talking = np.pad(call["labels"][: start + PIECE_HOPS, 0], (ONSET_HOPS, 0))
    return ~talking[start : start + PIECE_HOPS]


def stacked(playing: list[Playing], name: str, axis: int = 1) -> Tensor:
    """One field of the next pieces, with the calls along `axis`."""
    pieces = [call[start : start + PIECE_HOPS][name] for call, start in playing]
    return torch.from_numpy(np.stack(pieces, axis))


def going_on(playing: list[Playing]) -> Tensor:
    return torch.tensor([float(each.start > 0) for each in playing])


def make_batch(playing: list[Playing], goal: Goal) -> Batch:
    field = partial(stacked, playing)
    before = np.zeros((len(playing), 3, HOP), np.float16)
    for row, (call, start) in zip(before, playing, strict=True):
        row[:] = call["error"][start - 3 : start] if start else 0
    error = torch.cat([torch.from_numpy(before), field("error", 0)], 1).float()
    labels = field("labels").float()
    talker, others, noise = (field(name, 0).float() for name in PARTS)
    wanted = talker + gain(goal.others_db) * others + gain(goal.noise_db) * noise
    echo = error[:, 3:] - talker - others - noise
    echo_share = (echo.square().sum(2) / (error[:, 3:].square().sum(2) + TINY)).clamp(max=1)
    # The label waits for a talker to stand over the noise, but a syllable under it counts too.
    levels = talker.square().mean(2).sqrt().T
    spoken = labels[..., 0].maximum(levels > gain(FAINTEST_TALK_DB))
    spoken *= 1 + goal.emphasis.onset * torch.from_numpy(
        np.stack([_onsets(*p) for p in playing], 1)
    )
    talking, echoes = (x.double().contiguous().numpy() for x in (spoken, echo_share.T))
    sounds = (x.flatten(1).numpy() for x in (error, wanted, talker))
    return Batch(
        (field("bands") / STEPS_PER_UNIT, field("figures")),
        Given(field("bins").numpy(), talking, echoes, goal.emphasis, *sounds),
        labels,
        going_on(playing),
    )


def rows(calls: Iterator[np.ndarray], width: int) -> Iterator[list[Playing]]:
    """Until the calls run out. A call keeps its row, since the LSTMs' state goes by row."""
    fresh = (Playing(call, 0) for call in calls)
    playing = list(islice(fresh, width))
    while len(playing) == width:
        yield playing
        for row, each in enumerate(playing):
            if each.start + PIECE_HOPS < len(each.call):
                playing[row] = each._replace(start=each.start + PIECE_HOPS)
            elif following := next(fresh, None):
                playing[row] = following
            else:
                return


def stream(calls: Iterator[np.ndarray], width: int, goal: Goal) -> Iterator[Batch]:
    return (make_batch(playing, goal) for playing in rows(calls, width))
