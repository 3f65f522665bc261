"""Fresh calls without end, which another process simulates while this one trains."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from corpus import Corpus, load_corpus
from examples import make_example

HELD_OUT_SEED = 1_000_000
FEWEST_CALLS, MOST_CALLS = 100, 700  # among which the next is drawn: 2 hours, in about 4 GB
CALLS_AHEAD = 40  # that are being made


class Source(NamedTuple):
    data: Path
    work: Path
    noisy_share: float  # of the calls
    make: Callable[[Corpus, float, tuple[int, int]], np.ndarray] = make_example


@cache
def _corpus(data: Path, work: Path, held_out: bool) -> Corpus:
    """Decoding takes a minute, so it is done once for each folder `work`."""
    if not (path := work / f"corpus_{int(held_out)}.pickle").exists():
        with open(part := path.with_suffix(".part"), "wb") as file:
            pickle.dump(load_corpus(data, work, held_out), file)
        part.rename(path)
    with open(path, "rb") as file:
        return cast(Corpus, pickle.load(file))


def _make(source: Source, held_out: bool, seed: tuple[int, int]) -> np.ndarray:
    return source.make(_corpus(source.data, source.work, held_out), source.noisy_share, seed)


def held_out_calls(source: Source, calls: int) -> list[np.ndarray]:
    return [_make(source, True, (HELD_OUT_SEED, index)) for index in range(calls)]


def fresh_calls(source: Source, seed: int, uses: int) -> Iterator[np.ndarray]:
    """Each call comes `uses` times, at random among the others. One seed gives one order."""
    rng, bag = np.random.default_rng(seed), []
    with ProcessPoolExecutor(1) as pool:
        orders = (pool.submit(_make, source, False, (seed, index)) for index in count())
        coming = deque(next(orders) for _ in range(CALLS_AHEAD))
        while True:
            coming.append(next(orders))
            bag += uses * [coming.popleft().result()]
            filling = len(bag) < uses * MOST_CALLS
            for _ in range(0 if len(bag) < uses * FEWEST_CALLS else uses - filling):
                yield bag.pop(rng.integers(len(bag)))
