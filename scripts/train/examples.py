"""Calls as features and targets, stored compactly in shards."""

from pathlib import Path

import numpy as np
import soxr
from calls import make_call
from corpus import RATE, Corpus
from recorder import record

SHARD_CALLS = 40
STEPS_PER_UNIT = 25  # features are stored in 8 bits
NLMS_SHARE, NARROW_SHARE, LINEAR_SHARE, DENOISE_SHARE = 0.1, 0.06, 0.1, 0.22  # of the calls

Example = dict[str, np.ndarray]


def make_example(corpus: Corpus, seed: tuple[int, int]) -> Example:
    rng = np.random.default_rng(seed)
    call, denoise = make_call(rng, corpus), rng.random() < DENOISE_SHARE
    rate = RATE // 2 if rng.random() < NARROW_SHARE else RATE
    signals = call.mic, call.ref, call.wanted(denoise)
    mic, ref, wanted = (x if rate == RATE else soxr.resample(x, RATE, rate) for x in signals)
    filter = "nlms" if rng.random() < NLMS_SHARE else "kalman"
    example = record(mic, ref, rate, filter=filter, nonlinear=bool(rng.random() > LINEAR_SHARE))
    for name in ("bands", "bins"):
        example[name] = np.rint(STEPS_PER_UNIT * example[name]).astype(np.int8)
    for name, x in (("error", example["error"].ravel()), ("wanted", wanted)):
        x = (x if rate == RATE else soxr.resample(x, rate, RATE)) / call.talker_level
        example[name] = x.reshape(len(call.talking), -1).astype(np.float16)
    labels = call.talking, call.echoing, np.full(len(call.talking), denoise)
    return example | {"labels": np.stack(labels, 1)}


def shard_path(work: Path, held_out: bool, index: int) -> Path:
    return work / f"{'held_out' if held_out else 'train'}_{index:04}.npy"


def make_shard(corpus: Corpus, path: Path, seed: int) -> None:
    """One record for each hop of each call."""
    examples = [make_example(corpus, (seed, call)) for call in range(SHARD_CALLS)]
    fields = [(name, x.dtype, x.shape[1:]) for name, x in examples[0].items()]
    shard = np.zeros((SHARD_CALLS, len(examples[0]["labels"])), np.dtype(fields, align=True))
    for row, example in zip(shard, examples, strict=True):
        for name, x in example.items():
            row[name] = x
    np.save(path.with_suffix(".part.npy"), shard)
    path.with_suffix(".part.npy").rename(path)
