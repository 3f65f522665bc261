"""Channels as a user names them, counted from 1, in a file and on a device alike."""

import numbers
from collections.abc import Sequence

Channels = int | Sequence[int] | None


def channel_indices(chosen: Channels, count: int, label: str) -> list[int]:
    """From 0, of the `count` channels that `label` has. None chooses all."""
    if chosen is None:
        return list(range(count))
    named = list(chosen) if isinstance(chosen, Sequence) else [chosen]
    for number in named or [0]:
        if not isinstance(number, numbers.Integral) or not 1 <= int(number) <= count:
            raise ValueError(f"{label} has no channel {number!r}: it has {count}, counted from 1")
    return [number - 1 for number in named]
