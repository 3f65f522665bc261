"""How uncertain a Kalman filter should be of a room it has not heard, at any signal levels.

The echo is no louder than the microphone, so |W|² is at most about the microphone's power over the
reference's. That ratio is handed out as uncertainty at the start, and bounds it ever after.
"""

from ..base.fft import Spectrum
from ..base.framing import Framing
from ..base.jit import kernel, plain
from ..base.simd.lane_math import at_least, at_most
from ..base.simd.runs import runs
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, blur, fill, total

DECAY_DB_PER_S = 130.0  # a live room, so that an echo not yet aligned is still in reach
DEEPEST_DB = 32.0  # over the whole tail: whoever asks for a long one has a room that rings
DIRECT_RATIO = 3.0  # times its share of that for the first partition, which has the direct path
MEMORY_S = 1.5  # of playing: a few words
FRESH_S = 1.0  # of playing; later a louder microphone is a talker, not a stronger echo
BOLDNESS = 0.7  # of the ratio: some of the microphone is noise or talk
CEILING = 4.0  # times the ratio
BROAD_SHARE = 0.1  # of the mean amplitude: in weaker bins the ratio over all bins stands in
ACTIVE_SHARE = 0.05  # of the usual power, under which the reference is pausing
STRONGEST = 1000.0  # of power: no echo is 30 dB over its reference, but noise over silence is
PEAK_RATIO = 3.0  # of power: how far one bin may stand over the ratio of all


class Prior(State):
    step_s: float
    decay: Floats  # each partition's share of the response's energy
    mic_power: Floats
    ref_power: Floats
    scratch: Floats
    coupling: Floats
    granted: Floats
    grant: Floats  # uncertainty to add in this hop and the next
    ceiling: Floats
    fresh_s: float
    activity: float  # 0 in the reference's pauses, 1 while it plays

    def __init__(self, framing: Framing, speakers: int, each: int, used: int) -> None:
        self.step_s = 2 * framing.hop_s
        self.decay = zeros(speakers * each)
        plain(share_out)(self, each, used)
        self.mic_power, self.ref_power, self.scratch = (zeros(framing.bins) for _ in range(3))
        self.coupling, self.granted = zeros(framing.bins), zeros(framing.bins)
        self.grant, self.ceiling = zeros(framing.bins), zeros(framing.bins)
        self.fresh_s = FRESH_S


@kernel
def share_out(prior: Prior, each: int, used: int) -> None:
    """Fill `decay` for a tail of `used` partitions, of the `each` that a loudspeaker has."""
    fall = 10 ** (-min(DECAY_DB_PER_S * prior.step_s, DEEPEST_DB / used) / 10)
    whole = DIRECT_RATIO - 1 + (1 - fall**used) / (1 - fall)
    for first in range(0, len(prior.decay), each):
        share = 1 / whole
        for p in range(used):
            prior.decay[first + p] = share * (DIRECT_RATIO if p == 0 else 1.0)
            share *= fall


@kernel
def renew(prior: Prior) -> None:
    """Hand out the whole uncertainty again."""
    prior.fresh_s = FRESH_S
    fill(prior.granted, 0.0)


@kernel
def expect_coupling(prior: Prior, coupling: Floats) -> None:
    """A room with this |W|² has been put in the filter, whatever the microphone has lately held."""
    for k in runs(len(coupling)):
        prior.mic_power[k] = coupling[k] * prior.ref_power[k]
        prior.ceiling[k] = at_least(prior.ceiling[k], CEILING * coupling[k])
    prior.fresh_s = 0.0


@kernel
def advance_prior(prior: Prior, heard: Spectrum, ref_power: Floats) -> None:
    """Call every other hop, with the microphone's last two hops and the reference's last four."""
    (re, im), mic, ref, coupling = heard, prior.mic_power, prior.ref_power, prior.coupling
    prior.activity = min(total(ref_power) / (ACTIVE_SHARE * total(ref) + TINY), 1.0)
    step_s = prior.activity * prior.step_s
    rate = step_s / MEMORY_S
    for k in runs(len(mic)):
        mic[k] += rate * (2 * (re[k] * re[k] + im[k] * im[k]) - mic[k])
        ref[k] += rate * (ref_power[k] - ref[k])
    all_mic, all_ref, broad = total(mic), total(ref), BROAD_SHARE**2 / len(mic)
    strongest = min(STRONGEST, PEAK_RATIO * all_mic / (all_ref + TINY))
    for k in runs(len(mic)):
        ratio = (mic[k] + broad * all_mic) / (ref[k] + (broad * all_ref + TINY))
        prior.scratch[k] = at_most(ratio, strongest)
    blur(prior.scratch, coupling, 0.3)
    boldness = BOLDNESS if prior.fresh_s > 0 else 0.0
    prior.fresh_s -= step_s
    for k in runs(len(mic)):
        prior.grant[k] = 0.5 * at_least(boldness * coupling[k] - prior.granted[k], 0)
        prior.granted[k] += 2 * prior.grant[k]
        prior.ceiling[k] = CEILING * coupling[k]
