"""One microphone with its Kalman filters, and the reference as they take it."""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.pre_emphasis import Emphasis, emphasise
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy
from ..kalman.filter_pair import KalmanPair
from ..kalman.gain_tracker import GainTracker
from ..kalman.recovery import KeptRoom
from ..loudspeaker.model import Loudspeaker, play_through
from ..microphone.clipping import Clipping
from .channel import Channel
from .profile_trial import is_in_use


class KalmanChannel(State):
    channel: Channel
    pair: KalmanPair
    kept: KeptRoom
    loudspeakers: list[Loudspeaker]  # empty for a linear canceller
    profiled: list[Loudspeaker]  # those of a profile, if any
    volume: GainTracker
    clipping: Clipping
    ref_tilts: list[Emphasis]
    mic_tilt: Emphasis
    echo_tilt: Emphasis
    old_tilt: Emphasis
    tilted_mic: Floats
    tilted_ref: Floats2
    # The reference's past, as long as the tail, for the history after a realignment.
    past: Floats
    shaped: Floats
    tilted_past: Floats2  # [loudspeaker, sample]
    known_past: int  # samples at its end that are up to date

    def __init__(
        self, framing: Framing, channel: Channel, pair: KalmanPair, loudspeakers: list[Loudspeaker]
    ) -> None:
        self.channel, self.pair, self.loudspeakers = channel, pair, loudspeakers
        self.profiled = []
        self.kept, self.volume, self.clipping = (
            KeptRoom(pair),
            GainTracker(framing),
            Clipping(framing),
        )
        tilts = [Emphasis(framing.samplerate) for _ in range(3 + len(channel.ref))]
        self.mic_tilt, self.echo_tilt, self.old_tilt, *self.ref_tilts = tilts
        self.tilted_mic, self.tilted_ref = zeros(framing.hop), zeros(channel.ref.shape)
        span = len(pair.taps) + framing.size
        self.past, self.shaped = zeros(span), zeros(span)
        self.tilted_past = zeros((len(channel.ref), span))


@kernel
def loudspeakers_in_use(own: KalmanChannel) -> list[Loudspeaker]:
    profiled = is_in_use(own.channel.path.profile) and len(own.profiled) > 0
    return own.profiled if profiled else own.loudspeakers


@kernel
def shape(own: KalmanChannel, speaker: int, ref: Floats, out: Floats) -> None:
    """The reference as the room filter takes it: through the loudspeaker's curve, and tilted."""
    shaped = own.shaped[: len(ref)]
    if len(loudspeakers_in_use(own)):
        play_through(loudspeakers_in_use(own)[speaker], ref, shaped)
    else:
        copy(ref, shaped)
    emphasise(own.ref_tilts[speaker], shaped, out)
