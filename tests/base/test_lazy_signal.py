import numpy as np

from rtaec.base.lazy_signal import SHARED_BLOCKS, Signal

COUNT = 3 * SHARED_BLOCKS


def counted():
    """A shared signal whose blocks are their own numbers, and a list that grows at each start."""
    starts = []

    def blocks():
        starts.append(None)
        return (np.full((1, 1), index) for index in range(COUNT))

    return Signal(8000, 1, blocks).shared(), starts


def test_readers_that_keep_together_share_one_decoding():
    signal, starts = counted()
    pairs = [(a.item(), b.item()) for a, b in zip(signal.blocks(), signal.blocks(), strict=True)]
    assert pairs == [(index, index) for index in range(COUNT)] and len(starts) == 1


def test_a_reader_that_falls_behind_or_comes_late_misses_nothing():
    signal, starts = counted()
    slow = signal.blocks()
    first = next(slow)
    for blocks in (list(signal.blocks()), [first, *slow], list(signal.blocks())):
        assert [block.item() for block in blocks] == list(range(COUNT))
    assert len(starts) == 3
