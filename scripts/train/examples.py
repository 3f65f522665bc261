"""A call as features and targets, in one compact record for each hop."""

from typing import Any

import numpy as np
import soxr
from calls import Call, make_call
from corpus import RATE, Corpus
from numpy.random import Generator
from recorder import record
from sounds import FRAME

PIECE_HOPS = 80  # that a step of training takes of one call: 0.64 s
# Calls are 4, 16 or 32 s long. Many short ones, since every call has only one cold start.
PIECES, PIECES_CHANCES = (6, 25, 50), (0.55, 0.42, 0.03)
STEPS_PER_UNIT = 25  # features are stored in 8 bits
NLMS_SHARE, NARROW_SHARE, LINEAR_SHARE = 0.16, 0.06, 0.1  # of the calls
PARTS = "talker", "others", "noise"  # of the microphone, of which the wanted sound is mixed


def draw_call(rng: Generator, corpus: Corpus, noisy_share: float) -> Call:
    hops = PIECE_HOPS * int(rng.choice(PIECES, p=PIECES_CHANCES))
    return make_call(rng, corpus, hops * FRAME, noisy_share)


def draw_options(rng: Generator) -> dict[str, Any]:
    """The canceller's."""
    filter = "nlms" if rng.random() < NLMS_SHARE else "kalman"
    return {"filter": filter, "nonlinear": bool(rng.random() > LINEAR_SHARE)}


def packed(fields: dict[str, np.ndarray]) -> np.ndarray:
    for name in ("bands", "bins"):
        fields[name] = np.rint(STEPS_PER_UNIT * fields[name]).astype(np.int8)
    layout = [(name, x.dtype, x.shape[1:]) for name, x in fields.items()]
    example = np.zeros(len(fields["bands"]), np.dtype(layout, align=True))
    for name, x in fields.items():
        example[name] = x
    return example


def make_example(corpus: Corpus, noisy_share: float, seed: tuple[int, int]) -> np.ndarray:
    rng = np.random.default_rng(seed)
    call = draw_call(rng, corpus, noisy_share)
    rate = RATE // 2 if rng.random() < NARROW_SHARE else RATE
    signals = np.stack([call.mic, call.ref, call.talker, call.others, call.noise], 1)
    mic, ref, *parts = (signals if rate == RATE else soxr.resample(signals, RATE, rate)).T.copy()
    fields = record(mic, ref, rate, **draw_options(rng))
    for name, x in zip(("error", *PARTS), (fields["error"].ravel(), *parts), strict=True):
        x = (x if rate == RATE else soxr.resample(x, rate, RATE)) / call.talker_level
        fields[name] = x.reshape(-1, FRAME).astype(np.float16)
    return packed(fields | {"labels": np.stack([call.talking, call.echoing], 1)})
