"""Power spectra of what may be left of an echo, each up to a weight that is learned."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import at_least
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, blur, copy_runs, total
from .spectra import ECHO, ERROR, GAP

MISADJUSTMENT = 0  # the filter's own uncertainty
MISFIT = 1  # the echo estimate: some share of it is always wrong
REVERB = 2  # its decay, for the room beyond the filter's tail
DISTORTION = 3  # its power spread over all bins, for what the curve missed
MOVEMENT = 4  # the disagreement of the quick and the steady filter
UNMODELLED = 5  # the reference itself, for bins in which the filter has learned nothing
COUNT = 6

MISFIT_BLUR = 0.25  # to each neighbour: an error in timing smears a harmonic
REVERB_S = 0.12  # the decay of a hall; a smaller room gets a smaller weight
SPREAD_SHARE = 0.004  # of the echo's power for each bin: flat over 8 kHz
SPREAD_S = 0.027  # distortion rings in the room too
GAP_S = 0.015  # bridges a hop in which the two filters agree by chance
REF_S = 0.035  # the early reflections, and any error in the delay
COUPLING_S = 2.0  # of playing: a sentence
PAUSE_SHARE = 0.1  # of the usual power, under which the reference is pausing
ERROR_SHARE = 0.3  # of the error is taken for echo in the coupling; the rest may be a talker
STRONGEST_COUPLING = 1e6  # of power, only to keep it finite
ENVELOPE_REF = 0.5  # the reference's share in the envelope
ENVELOPE_SPREAD = 0.1  # and the distortion's: a loudspeaker distorts by -10 dB at worst


class ResidualTerms(State):
    hop_s: float
    powers: Floats2  # [term, bin]
    envelope: Floats  # a generous bound on the whole echo, before any cancelling
    ref_tail: Floats
    ref_level: float
    echo_level: float

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.powers = framing.hop_s, zeros((COUNT, framing.bins))
        self.envelope, self.ref_tail = zeros(framing.bins), zeros(framing.bins)


@kernel
def _coupling(terms: ResidualTerms, ref_level: float, echo_level: float) -> float:
    """The echo's power over the reference's, in all bins together."""
    playing = min(ref_level / (PAUSE_SHARE * terms.ref_level + TINY), 1.0)
    rate = playing * terms.hop_s / COUPLING_S
    terms.ref_level += rate * (ref_level - terms.ref_level)
    terms.echo_level += rate * (echo_level - terms.echo_level)
    return min(terms.echo_level / (terms.ref_level + TINY), STRONGEST_COUPLING)


@kernel
def update_terms(
    terms: ResidualTerms, spectra: Floats2, ref: Floats, misadjustment: Floats
) -> None:
    """Take one hop's power spectra; `ref` is the reference's at the echo's delay."""
    f, powers, hop_s, tail = np.float32, terms.powers, terms.hop_s, terms.ref_tail
    gap, level = spectra[GAP], total(spectra[ECHO])
    coupling = f(_coupling(terms, total(ref), level + ERROR_SHARE * total(spectra[ERROR])))
    misfit, reverb, distortion = powers[MISFIT], powers[REVERB], powers[DISTORTION]
    movement, unmodelled, envelope = powers[MOVEMENT], powers[UNMODELLED], terms.envelope
    copy_runs(misadjustment, powers[MISADJUSTMENT])
    blur(spectra[ECHO], misfit, MISFIT_BLUR)
    spread = max(f(SPREAD_SHARE * level), f(1 - hop_s / SPREAD_S) * distortion[0])
    for k in runs(len(ref)):
        ringing = reverb[k] + hop_s / REVERB_S * (misfit[k] - reverb[k])
        played = at_least(ref[k], (1 - hop_s / REF_S) * tail[k])
        movement[k] += hop_s / GAP_S * (gap[k] - movement[k])
        reverb[k], distortion[k], tail[k], unmodelled[k] = (
            ringing,
            spread,
            played,
            coupling * played,
        )
        around = ENVELOPE_REF * coupling * played + ENVELOPE_SPREAD * spread
        envelope[k] = misfit[k] + ringing + around
