"""What the suppressor's network is told of the other stages, each figure scaled to about ±1."""

import math

from ..base.jit import kernel
from ..base.state import Floats
from ..delay.delay_estimator import SEEN_SCORE
from ..microphone.divergence_guard import DivergenceGuard
from .echo_path import EchoPath, knows_room
from .echo_state import STATES, EchoState
from .reference_activity import ReferenceActivity

RECENT_S = 0.5  # the scale on which the network sees times since an event
NEAR_WORTH = 1.4  # the near search's score in the main one's terms: its limit holds it down


@kernel
def _bounded(match: float) -> float:
    return min(max(match, -0.5), 2.0)


@kernel
def describe(
    out: Floats, state: EchoState, path: EchoPath, guard: DivergenceGuard, ref: ReferenceActivity
) -> None:
    """Fill `features.situation`."""
    for value in range(STATES):
        out[value] = state.now == value
    near = NEAR_WORTH * path.near.score
    figures = (
        RECENT_S / (RECENT_S + state.age_s),
        _bounded(guard.match),
        _bounded(guard.steady_match),
        _bounded(guard.plain_match),
        guard.share,
        min(guard.erle_db / 20, 2.0),
        1.0 * guard.cancelling,
        math.log(min(max(path.search.score, near, 2.0), 30.0) / 4),
        1.0 * (path.choice.seen or (path.choice.found and near > SEEN_SCORE)),
        1.0 * path.choice.found,
        1.0 * knows_room(path),
        1.0 * ref.playing,
        RECENT_S / (RECENT_S + ref.quiet_s),
        min(ref.tone_s / RECENT_S, 1.0),
    )
    for i in range(len(figures)):
        out[STATES + i] = figures[i]
