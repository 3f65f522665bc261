"""The two networks: their sizes, and what each is trained to make of a call."""

from typing import NamedTuple

from rtaec_kernels.suppressor.network import Widths


class Emphasis(NamedTuple):
    """Weights in the loss."""

    envelopes: float  # of their unlikeness
    lone_echo: float  # of what comes out too high with no talker to mask it
    lone_background: float
    onset: float  # of a first syllable, beyond other talk: it has the least evidence for it


class Goal(NamedTuple):
    name: str  # of the network's files
    widths: Widths
    noisy_share: float  # of the calls: those from a street or a kitchen
    others_db: float  # at which near-end sounds that are not speech are kept,
    noise_db: float  # and the steady noise
    emphasis: Emphasis


# The noise is low enough to hide no echo in, and still alive. The background weighs little, so
# that a sound which may be a whisper or a consonant is kept.
SUPPRESS = Goal("suppressor", Widths(4, 96, 4, 16, 16), 0.12, 0, -12.5, Emphasis(0.5, 12, 0.7, 1.5))
# A faint, steady floor hides the holes in a talker. Denoising is the more apt to cost words.
DENOISE = Goal("denoiser", Widths(8, 160, 8, 32, 32), 0.55, -34, -34, Emphasis(3, 12, 1.4, 1.5))
