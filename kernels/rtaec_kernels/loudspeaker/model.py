"""One loudspeaker: a limiter, then a curve, each with an EPFES that learns it."""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from .block_epfes import BlockEpfes, bend, learn_curve
from .curve_fit import RoomFilter
from .gain_fit import STEPS_PER_BLOCK
from .limiter import Limiter, limit
from .limiter_control import WAKING_HOPS, LimiterControl, learn_limiter

FITTING_MATCH = 0.9  # below it the curve would bend to make up for the room filter


class Loudspeaker(State):
    limiter: Limiter
    control: LimiterControl
    shaper: BlockEpfes
    limited: Floats  # the last hop, between the two
    played_hops: int  # since the last was learned from

    def __init__(self, framing: Framing, shaper: BlockEpfes, seed: int) -> None:
        self.shaper, self.control = shaper, LimiterControl(framing, shaper.fit, seed)
        self.limiter = Limiter(framing, (len(self.control.fit.spectra) + 1) * STEPS_PER_BLOCK)
        self.limited = zeros(framing.hop)


@kernel
def play_through(model: Loudspeaker, ref: Floats, out: Floats) -> None:
    """out = what the loudspeaker is believed to make of `ref`, a whole number of hops."""
    hop, recording = len(model.limited), model.control.rest <= WAKING_HOPS
    for start in range(0, len(ref), hop):
        limit(model.limiter, ref[start : start + hop], model.limited, recording)
        bend(model.shaper, model.limited, out[start : start + hop])
        model.played_hops += 1


@kernel
def learn_loudspeaker(
    model: Loudspeaker,
    played: Floats,
    room: RoomFilter,
    first: int,
    trusted: bool,
    match: float,
    busy: bool,
) -> None:
    """Learn from the hop that has just been played through, and that the room filter took as
    `played`. The loudspeaker's partitions in `room` begin at `first`.

    `trusted`: the echo lies within the room filter. Ask no more of it: an unmodelled limiter
    keeps the filter from fitting well. `match` is the microphone's regression on the estimate.
    The limiter waits while the room filter is `busy` going over the past.
    """
    learn_curve(model.shaper, model.limited, room, first, trusted and match > FITTING_MATCH)
    # The two gather their evidence in alternate hops, so that no hop is slow.
    in_turn = (model.shaper.hops + model.control.unbroken) % 2 == 0
    usable, model.played_hops = trusted and not busy and in_turn and model.played_hops == 1, 0
    learn_limiter(model.control, model.limiter, played, room, first, usable)
