"""`denoise=True`: the denoiser's gain, joined with the default's.

Either network alone errs on sounds near the noise, and they err apart. So while someone talks their
mean is taken, which is closer to the voice than either. In a pause their product is: what both keep
is whole, and what either doubts is gone.
"""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, State, zeros
from ..base.vectors import ramp

PLAIN_SHARE = 0.55  # of the mean is the default's: more is no clearer, and lets more noise in
DOUBTED, BELIEVED = 0.15, 0.35  # probabilities of a talker: one in loud noise is seldom certain
RISE_S = 0.03  # no click, and within a first consonant
HOLD_S = 3.0  # the gaps between sentences, whose first words may be faint
FADE_S = 1.0  # in which the background then sinks


class Blend(State):
    hop_s: float
    plain: Floats  # the default's gain
    left_s: float  # until the pause is complete

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.plain = framing.hop_s, zeros(framing.bins)


@kernel
def blend_gains(blend: Blend, near_end: float, gain: Floats) -> None:
    """Take one hop, with that probability of a talker. `gain` is the denoiser's, and is changed."""
    plain, hop_s = blend.plain, blend.hop_s
    earned_s = (HOLD_S + FADE_S) * ramp(near_end, DOUBTED, BELIEVED)
    blend.left_s = max(min(earned_s, blend.left_s + hop_s * FADE_S / RISE_S), blend.left_s - hop_s)
    talk = ramp(blend.left_s, 0.0, FADE_S)
    for k in runs(len(gain)):
        mean, product = gain[k] + PLAIN_SHARE * (plain[k] - gain[k]), gain[k] * plain[k]
        gain[k] = product + talk * (mean - product)
