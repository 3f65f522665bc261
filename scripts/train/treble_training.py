"""Trains the layers for the bands above 8 kHz, beside a finished network for those below.

So high up the ear follows levels and not waveforms, so the loss compares magnitudes, of a few bins
of each band.
"""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import torch
from batches import Playing, going_on, rows, stacked
from corpus import RATE, Corpus
from examples import STEPS_PER_UNIT, draw_call, draw_options, packed
from goals import Goal
from loss import COMPRESSION, LOST_TALK, LOST_VOWEL, QUIETEST
from model import Suppressor, Treble, continued
from recorder import record
from scipy import fft
from soap import Soap
from sounds import gain
from supply import Source, fresh_calls
from torch import Tensor
from treble_calls import widen

from rtaec_kernels.base.framing import Framing
from rtaec_kernels.suppressor.background_noise import NOISE_REACH
from rtaec_kernels.suppressor.bands import BINS, GROUP
from rtaec_kernels.suppressor.features.bin_features import OVER_NOISE, PER_OCTAVE
from rtaec_kernels.suppressor.spectra import Spectra
from rtaec_kernels.suppressor.suppression_gain import LOGIT_SCALE

RATES = 24000, 32000, 48000, 48000  # at which a hop is 8 ms too; sound cards have the last
SAMPLED = 8  # bins of each band: all that it has at 24 kHz
STEPS, CALLS, USES = 3000, 16, 16  # the loss has settled by then, for so few weights
RATE_OF_LEARNING, WARM_UP_STEPS = 2e-3, 50
LARGEST_GRADIENT = 0.1  # about three times the usual norm


def _magnitudes(x: np.ndarray, framing: Framing, bins: np.ndarray) -> np.ndarray:
    """[hop, bin], through the suppressor's window, and scaled to be alike at every rate."""
    window, padded = Spectra(framing).window, np.pad(x, (framing.size - framing.hop, 0))
    frames = np.lib.stride_tricks.sliding_window_view(padded, framing.size)[:: framing.hop]
    scale = np.linalg.norm(window) * (framing.samplerate / RATE) ** 0.5
    return np.asarray(np.abs(fft.rfft(frames * window)[:, bins]) / scale, np.float32)


def make_example(goal: Goal, corpus: Corpus, noisy: float, seed: tuple[int, int]) -> np.ndarray:
    rng = np.random.default_rng(seed)
    call, framing = draw_call(rng, corpus, noisy), Framing(int(rng.choice(RATES)))
    ref, echo, talker, others, noise = widen(rng, call, framing.samplerate)
    bins = np.arange(BINS, framing.size // 2).reshape(GROUP * SAMPLED, -1)
    bins, near = bins[:, rng.integers(bins.shape[1])], talker + others + noise
    fields = record(echo + near, ref, framing.samplerate, bins, **draw_options(rng))
    wanted = talker + gain(goal.others_db) * others + gain(goal.noise_db) * noise
    error = fields["error"].ravel()
    for name, x in (("error", error), ("wanted", wanted), ("echo", error - near)):
        fields[name] = _magnitudes(x / call.talker_level, framing, bins)
    left, whole = (np.square(x).sum(1) for x in (fields.pop("echo"), fields["error"]))
    fields["echo_share"] = np.minimum(left / (whole + QUIETEST), 1)
    return packed(fields | {"talking": call.talking})


def gains(terms: Tensor, features: Tensor) -> Tensor:
    """As the kernel makes them, before it blurs them. Both are [hop, call, kind, band or bin]."""
    a, c, comfort = terms[..., None].tensor_split([1, -1], 2)
    features = features.unflatten(-1, (GROUP, -1))
    near = torch.sigmoid(LOGIT_SCALE * (a[:, :, 0] + (c * features).sum(2)))
    reach = (1 + 2 ** (features[:, :, OVER_NOISE] / PER_OCTAVE) / NOISE_REACH).rsqrt()
    return (near + (1 - near) * comfort[:, :, 0] * reach).flatten(2)


def _loss(terms: Tensor, playing: list[Playing], goal: Goal) -> Tensor:
    field, emphasis = partial(stacked, playing), goal.emphasis
    heard = gains(terms, field("bins") / STEPS_PER_UNIT) * field("error")
    heard, aim = ((x * x + QUIETEST) ** (COMPRESSION / 2) for x in (heard, field("wanted")))
    talk, echo = field("talking").float()[..., None], field("echo_share")[..., None]
    lone = echo * emphasis.lone_echo + (1 - echo) * emphasis.lone_background
    low, high = 1 + talk * (LOST_TALK + LOST_VOWEL * aim), talk + (1 - talk) * lone
    return (torch.where(heard < aim, low, high) * (heard - aim).square()).mean()


def train_treble(below: Suppressor, goal: Goal, source: Source, seed: int) -> Treble:
    treble = Treble(below)
    calls = fresh_calls(source._replace(make=partial(make_example, goal)), seed, USES)
    optimiser, seen = Soap(treble.parameters()), []
    state: Any = None
    for step, playing in enumerate(islice(rows(calls, CALLS), STEPS), 1):
        inputs = stacked(playing, "bands") / STEPS_PER_UNIT, stacked(playing, "figures")
        terms, state = treble(below, *inputs, continued(state, going_on(playing)))
        (loss := _loss(terms, playing, goal)).backward()  # type: ignore[no-untyped-call]
        norm = torch.nn.utils.clip_grad_norm_(treble.parameters(), LARGEST_GRADIENT)
        optimiser.step(RATE_OF_LEARNING * min(step / WARM_UP_STEPS, 1 - (step - 1) / STEPS))
        seen.append([loss.item(), float(norm)])
        if step % 500 == 0:
            print("treble", step, np.mean(seen[-500:], 0).round(5), flush=True)
    return treble
