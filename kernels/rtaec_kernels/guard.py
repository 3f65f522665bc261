"""Watch whether the echo estimate is really in the microphone, and subtract only what is.

`match` is the regression of the microphone on the estimate. A talker leaves it near 1; a muted
loudspeaker, a jump in delay or a moved device sends it to 0. Below 1/2, subtracting adds power.
"""

import numpy as np

from .emphasis import Emphasis, emphasise
from .framing import Framing
from .jit import kernel
from .state import Floats, State, zeros
from .vectors import TINY, dot, ramp

MATCH_MEMORY_S = 0.04
ERLE_MEMORY_S = 0.5
RECENT_MEMORY_S = 0.15
CLOSED_MATCH = 0.2
OPEN_MATCH = 0.55
USUAL_SHARE = 0.1
PROOF_RATIO = 2.0
CONVERGED_RATIO = 4.0
TROUBLE_MATCH = 0.6


class Guard(State):
    hop_s: float
    mic_tilt: Emphasis
    echo_tilt: Emphasis
    mic: Floats
    echo: Floats
    match: float
    plain_match: float
    steady_match: float
    share: float  # of the estimate that is subtracted
    last_share: float
    mic_power: float  # both over the last second of echo
    error_power: float
    usual: float
    recent_mic: float
    recent_error: float
    proven: bool  # the filter has removed enough to show that there is an echo
    converged: bool
    cancelling: bool

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.match, self.plain_match = framing.hop_s, 1.0, 1.0
        self.mic_tilt, self.echo_tilt = Emphasis(framing.samplerate), Emphasis(framing.samplerate)
        self.mic, self.echo = zeros(framing.hop), zeros(framing.hop)


@kernel
def watch(guard: Guard, mic: Floats, echo: Floats, steady: Floats, expected: bool) -> None:
    """Take one hop and set `share`. `expected`: the delay search has found an echo."""
    mic_energy, echo_energy, common = dot(mic, mic), dot(echo, echo), dot(mic, echo)
    heard = min(4 * echo_energy / (mic_energy + 0.01 * guard.mic_power + TINY), 1.0)
    rate = heard * guard.hop_s / ERLE_MEMORY_S
    guard.mic_power += rate * (mic_energy - guard.mic_power)
    guard.error_power += rate * (
        max(mic_energy - 2 * common + echo_energy, 0.0) - guard.error_power
    )
    # A hop counts as far as the estimate is not drowned by the rest.
    weight = (
        guard.hop_s
        / MATCH_MEMORY_S
        / (max(mic_energy, echo_energy) + USUAL_SHARE * guard.mic_power + TINY)
    )
    guard.plain_match += weight * (common - guard.plain_match * echo_energy)

    emphasise(guard.mic_tilt, mic, guard.mic)
    emphasise(guard.echo_tilt, echo, guard.echo)
    mic, echo = guard.mic, guard.echo
    mic_energy, echo_energy, common = dot(mic, mic), dot(echo, echo), dot(mic, echo)
    error_energy = max(mic_energy - 2 * common + echo_energy, 0.0)
    guard.usual += rate * (echo_energy - guard.usual)
    weight = (
        guard.hop_s
        / MATCH_MEMORY_S
        / (max(mic_energy, echo_energy) + USUAL_SHARE * guard.usual + TINY)
    )
    steady_energy = dot(steady, steady)
    weight = (
        guard.hop_s
        / MATCH_MEMORY_S
        / (max(mic_energy, steady_energy) + USUAL_SHARE * guard.usual + TINY)
    )
    guard.steady_match += weight * (dot(mic, steady) - guard.steady_match * steady_energy)
    weight = (
        guard.hop_s
        / MATCH_MEMORY_S
        / (max(mic_energy, echo_energy) + USUAL_SHARE * guard.usual + TINY)
    )
    guard.match += weight * (common - guard.match * echo_energy)
    rate = guard.hop_s / RECENT_MEMORY_S
    guard.recent_mic += rate * (mic_energy - guard.recent_mic)
    guard.recent_error += rate * (error_energy - guard.recent_error)

    guard.cancelling = guard.recent_mic > PROOF_RATIO * guard.recent_error
    guard.proven = guard.proven or guard.cancelling
    if guard.match < TROUBLE_MATCH:
        guard.converged = False
    elif guard.mic_power > CONVERGED_RATIO * guard.error_power:
        guard.converged = True
    guard.last_share = guard.share
    guard.share = (
        ramp(guard.plain_match, CLOSED_MATCH, OPEN_MATCH) if expected or guard.proven else 0.0
    )


@kernel
def subtract(guard: Guard, mic: Floats, echo: Floats, error: Floats, start: int, stop: int) -> None:
    """error = mic - share·echo for part of a hop, the share gliding over the hop."""
    f = np.float32
    first, slope = f(guard.last_share), f((guard.share - guard.last_share) / len(mic))
    for i in range(start, stop):
        n = np.uint64(i)
        error[n] = mic[n] - (first + slope * f(i)) * echo[n]
