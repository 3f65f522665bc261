"""Watch whether the echo estimate is really in the microphone, and subtract only what is.

`match` is the regression of the microphone on the estimate. A talker leaves it near 1; a muted
loudspeaker, a jump in delay or a moved device sends it to 0. Below 1/2, subtracting adds power.
"""

import math

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.pre_emphasis import Emphasis, emphasise
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, energies, ramp

MATCH_MEMORY_S = 0.04  # of clear echo: a wrong estimate is heard for no longer
USUAL_SHARE = 0.1  # of the usual power: a hop far quieter than that says little
PAUSE_SHARE = 0.003  # of it, under which the echo has died away
CLOSED_MATCH = 0.2  # nothing is subtracted up to this,
OPEN_MATCH = 0.55  # and all from this: in between, less than would add power
ERLE_MEMORY_S = 0.5  # of echo; steady enough to display
LEAST_LEFT = 1e-6  # of power: float32 sums cannot tell more than 60 dB
RECENT_MEMORY_S = 0.15  # a syllable
PROOF_RATIO = 2.0  # of power removed: more than a filter can get out of an unrelated talker
CONVERGED_RATIO = 4.0  # of power removed: what a noisy room still allows
TROUBLE_MATCH = 0.6  # below it the filter is no longer converged
OVER_RATIO = 8.0  # of power: a talker cancels no echo that far by chance
CONFIRM_RATIO = 4.0  # of power removed in a hop,
CONFIRM_HOPS = 3  # for this many on end: no talker matches a given estimate that long


class DivergenceGuard(State):
    hop_s: float
    mic_tilt: Emphasis
    echo_tilt: Emphasis
    mic: Floats  # one hop of each, tilted so that rumble does not hide the echo
    echo: Floats
    match: float
    steady_match: float  # the same for an estimate that does not chase changes
    plain_match: float  # the same without the tilt
    share: float  # of the estimate that is subtracted
    last_share: float
    mic_power: float  # both over ERLE_MEMORY_S
    error_power: float
    erle_db: float
    usual: float  # the tilted estimate's energy, likewise
    recent_mic: float
    recent_error: float
    cancelling: bool  # the filter removes PROOF_RATIO now
    overestimating: bool  # this hop's estimate is far louder than the microphone
    pausing: bool  # this hop's estimate is next to nothing, and so says nothing of the delay
    good_hops: int
    confirmed: bool  # the steady estimate has been the microphone for CONFIRM_HOPS
    converged: bool

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.match, self.plain_match = framing.hop_s, 1.0, 1.0
        self.mic_tilt, self.echo_tilt = Emphasis(framing.samplerate), Emphasis(framing.samplerate)
        self.mic, self.echo = zeros(framing.hop), zeros(framing.hop)


@kernel
def _regress(guard: DivergenceGuard, match: float, sums: tuple[float, ...], usual: float) -> float:
    """One step of a match. A hop counts as far as the estimate is not drowned by the rest."""
    heard, estimated, common = sums
    scale = max(heard, estimated) + USUAL_SHARE * usual + TINY
    return match + guard.hop_s / MATCH_MEMORY_S * (common - match * estimated) / scale


@kernel
def _with_difference(sums: tuple[float, ...]) -> tuple[float, float, float]:
    """The energies of the microphone, the estimate and their difference."""
    heard, estimated, common = sums
    return heard, estimated, max(heard - 2 * common + estimated, 0.0)


@kernel
def is_dead(mic: Floats) -> bool:
    """Whether all samples are the same, as no working microphone's are."""
    for sample in mic:  # noqa: SIM110 (Numba compiles no generator)
        if sample != mic[0]:
            return False
    return True


@kernel
def update_guard(
    guard: DivergenceGuard, signals: tuple[Floats, Floats, Floats], expected: bool, dead: bool
) -> None:
    """Take one hop of the microphone, the estimate, and the slow estimate tilted; set `share`.

    Nothing is subtracted unless an echo is `expected`, and nothing learned from a `dead` hop.
    """
    mic, echo, steady = signals
    if dead:
        guard.last_share = guard.share = 0.0
        return
    plain = energies(mic, echo)
    heard, estimated, left = _with_difference(plain)
    guard.overestimating = left > OVER_RATIO * heard
    clear = min(4 * estimated / (heard + 0.01 * guard.mic_power + TINY), 1.0)
    rate = clear * guard.hop_s / ERLE_MEMORY_S
    guard.mic_power += rate * (heard - guard.mic_power)
    guard.error_power += rate * (left - guard.error_power)
    # Averaged in dB: in powers, a talker would weigh on it for seconds after falling silent.
    removed_db = 10 * math.log10((heard + TINY) / (max(left, LEAST_LEFT * heard) + TINY))
    guard.erle_db += (
        rate * min(heard / (guard.mic_power + TINY), 1.0) * (removed_db - guard.erle_db)
    )
    guard.plain_match = _regress(guard, guard.plain_match, plain, guard.mic_power)

    emphasise(guard.mic_tilt, mic, guard.mic)
    emphasise(guard.echo_tilt, echo, guard.echo)
    tilted, slow = energies(guard.mic, guard.echo), energies(guard.mic, steady)
    heard, estimated, left = _with_difference(tilted)
    guard.pausing = estimated < PAUSE_SHARE * guard.usual
    guard.usual += rate * (estimated - guard.usual)
    guard.match = _regress(guard, guard.match, tilted, guard.usual)
    guard.steady_match = _regress(guard, guard.steady_match, slow, guard.usual)
    guard.recent_mic += guard.hop_s / RECENT_MEMORY_S * (heard - guard.recent_mic)
    guard.recent_error += guard.hop_s / RECENT_MEMORY_S * (left - guard.recent_error)

    guard.cancelling = guard.recent_mic > PROOF_RATIO * guard.recent_error
    steady_left = _with_difference(slow)[2]
    guard.good_hops = guard.good_hops + 1 if heard > CONFIRM_RATIO * steady_left else 0
    guard.confirmed = guard.good_hops >= CONFIRM_HOPS
    if guard.match < TROUBLE_MATCH:
        guard.converged = False
    elif guard.mic_power > CONVERGED_RATIO * guard.error_power:
        guard.converged = True
    share = ramp(guard.plain_match, CLOSED_MATCH, OPEN_MATCH) if expected else 0.0
    guard.last_share, guard.share = (0.0, 0.0) if guard.overestimating else (guard.share, share)


@kernel
def trust(guard: DivergenceGuard) -> None:
    """The filter is known to fit again: forget how it did not."""
    guard.match = guard.steady_match = guard.plain_match = 1.0
    guard.recent_mic = guard.recent_error = 0.0


@kernel
def subtract(
    guard: DivergenceGuard, mic: Floats, echo: Floats, error: Floats, start: int, stop: int
) -> None:
    """error = mic - share·echo for part of a hop, the share gliding over the hop."""
    f = np.float32
    first, slope = f(guard.last_share), f((guard.share - guard.last_share) / len(mic))
    for i in range(start, stop):
        n = np.uint64(i)
        error[n] = mic[n] - (first + slope * f(i)) * echo[n]
