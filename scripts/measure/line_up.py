"""Every canceller that the manual's tables compare, and their mean figures over many trials."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import compare
import numpy as np
import peers
from compare import Build

import rtaec
from rtaec.bench.report import table
from rtaec.bench.timing import Step

Figures = dict[str, dict[str, float]]  # by row, and by canceller


class Trial(NamedTuple):
    mic: np.ndarray
    ref: np.ndarray
    judge: Callable[[np.ndarray], dict[str, float]]  # gives an output's figure for each row


def _ours(rate: int, **options: Any) -> Step:
    return rtaec.EchoCanceller(rate, **options).process


def cancellers(seed: int = 0) -> dict[str, Build]:
    """A name that ends in "filter" has no suppressor."""
    ours = partial(_ours, seed=seed)
    return {
        "untouched": lambda rate: lambda mic, ref: mic,
        "speex-filter": partial(peers.Speex, suppress=False),
        "speex": peers.Speex,
        "aec3": peers.aec3,
        "aec3-livekit": peers.livekit_aec3,
        "rtaec-filter": partial(ours, suppress=False),
        "rtaec": ours,
        "rtaec-denoise": partial(ours, denoise=True),
        "rtaec-nlms-filter": partial(ours, filter="nlms", suppress=False),
        "rtaec-nlms": partial(ours, filter="nlms"),
    }


def add_flags(parser: argparse.ArgumentParser, *left_out: str) -> None:
    """For `chosen`. Unless asked for, the cancellers `left_out` do not run."""
    names = list(cancellers())
    usual = [name for name in names if name not in left_out]
    parser.add_argument("--cancellers", nargs="+", choices=names, default=usual)
    parser.add_argument("--seed", type=int, default=0, help="rtaec's")


def chosen(arguments: argparse.Namespace, rate: int) -> dict[str, Build]:
    every = cancellers(arguments.seed)
    return compare.installed(rate, {name: every[name] for name in arguments.cancellers})


def mean_figures(trials: Iterable[Trial], builds: dict[str, Build], rate: int) -> Figures:
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for mic, ref, judge in trials:
        for name, build in builds.items():
            for row, figure in judge(compare.cancel(build, rate, mic, ref)).items():
                found[row][name].append(figure)
    return {row: {name: float(np.mean(x)) for name, x in by.items()} for row, by in found.items()}


def as_table(figures: Figures) -> str:
    """Ratings have two decimals, and the rest one."""
    rows = []
    for row, by in figures.items():
        decimals = 2 if row.endswith(("MOS", "PESQ", "STOI")) else 1
        rows.append([row, *(f"{figure:.{decimals}f}" for figure in by.values())])
    return table(["", *next(iter(figures.values()))], rows)
