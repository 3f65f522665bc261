"""The reference's past, read again for the Kalman filters: at a new delay, and for a replay."""

from ..base.jit import kernel
from ..base.pre_emphasis import emphasise
from ..base.vectors import copy, slide
from ..delay.delay_line import read_older, read_roughly
from ..kalman.filter_pair import relearn_room
from ..kalman.reference_spectra import rewrite, stale_span, write_spectrum
from ..kalman.replay import choose_block
from ..loudspeaker.block_epfes import bend
from .kalman_channel import KalmanChannel, loudspeakers_in_use, shape


@kernel
def _extend_history(own: KalmanChannel) -> None:
    """One more spectrum at its old end. The limiter cannot be run there, so it is left out."""
    history, hop = own.pair.history, len(own.tilted_mic)
    past, shaped = own.past[: 5 * hop], own.shaped[: 5 * hop]
    for speaker in range(len(own.tilted_ref)):
        read_older(own.channel.path.delay_line, speaker, history.valid * hop, past)
        if len(loudspeakers_in_use(own)):
            bend(loudspeakers_in_use(own)[speaker].shaper, past, shaped)
        else:
            copy(past, shaped)
        emphasise(own.old_tilt, shaped, past)
        write_spectrum(history, speaker, history.valid, past[hop:])
    history.valid += 1


@kernel
def replay_past(own: KalmanChannel) -> None:
    pair, history, replay = own.pair, own.pair.history, own.pair.replay
    replay.left_s -= pair.prior.activity * pair.hop_s
    if history.valid < history.reach:
        return
    for _ in range(min(2, history.slots - history.valid)):
        _extend_history(own)
    if choose_block(replay, history.valid - history.reach):
        relearn_room(pair)


@kernel
def refresh_history(own: KalmanChannel) -> None:
    """The newest of the past is shaped first, since it matters most, and all of it a hop later."""
    history, known = own.pair.history, own.known_past
    span, whole = stale_span(history), (history.reach + 4) * len(own.tilted_mic)
    shaping = span if known == 0 else whole if known < whole else 0
    for speaker in range(len(own.tilted_ref)):
        tilted = own.tilted_past[speaker][len(own.past) - whole :]
        if shaping:
            read_roughly(own.channel.path.delay_line, speaker, own.past[:shaping])
            shape(own, speaker, own.past[:shaping], tilted[whole - shaping :])
        else:
            slide(tilted, own.tilted_ref[speaker])
        rewrite(history, speaker, tilted[whole - span :])
    own.known_past = shaping if shaping else whole
