"""The reference skips ahead, or back, and the stages are told so that none has to search for it."""

from ..base.jit import kernel
from ..base.state import Floats2
from ..delay.correlator import forget_peaks
from ..delay.delay_line import push, set_delay, take_back
from ..delay.room_matcher import predict
from ..suppressor.spectra import REF
from ..suppressor.suppressor import repeat_reference
from .channel import Channel, admit
from .hop import mix
from .jump_cover import note_jump
from .reference_activity import track_activity


@kernel
def skip_reference(
    channel: Channel, skipped: Floats2, later: float, jumps: bool, again: int
) -> None:
    """Between two hops, take reference for which no microphone will come.

    The echo is then expected `later` samples later. If that is as many as were skipped, the room
    filter reads on as if nothing had happened. The last `again` samples will be given once more.
    """
    path, hop = channel.path, len(channel.mic)
    take_back(path.delay_line, again)
    for start in range(0, len(skipped), hop):
        count = min(hop, len(skipped) - start)
        for speaker in range(len(channel.ref)):
            admit(skipped[start : start + count, speaker], channel.ref[speaker][:count])
        push(path.delay_line, channel.ref, 0, count)
        if count == hop:  # these count in hops
            predict(path.matcher, channel.ref)
            repeat_reference(channel.suppressor)
            mix(channel.ref, channel.mixed)  # its echo is due, though the last hop read was silent
            track_activity(channel.activity, channel.mixed, channel.suppressor.spectra.powers[REF])
    if jumps:
        note_jump(channel.cover)
        path.matcher.keep = 0.0
    if later and path.choice.found:
        before = path.delay_line.delay
        set_delay(path.delay_line, before + later)
        path.room_delay += path.delay_line.delay - before
        forget_peaks(path.search)
