"""One microphone's stages other than the room filter, and the signals that pass between them."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.stopwatch import Stopwatch
from ..base.vectors import copy, copy_column, fill, peak
from ..delay.clock_drift import buffer_hop
from ..delay.delay_line import push
from ..microphone.dc_blocker import DcBlocker
from ..microphone.divergence_guard import DivergenceGuard, is_dead, subtract, update_guard
from ..microphone.hold_back import HoldBack, hold_back
from ..microphone.overload import Overload, learn_overload, release
from ..microphone.restoration import Restoration
from ..microphone.rumble_filter import Rumble, remove_rumble
from ..suppressor.background_noise import keep_noise
from ..suppressor.suppressor import Suppressor
from .echo_path import EchoPath, knows_room, remember
from .echo_state import ABSENT, EchoState, belief, has_echo
from .jump_cover import JumpCover
from .reference_activity import ReferenceActivity

LARGEST_SAMPLE = 65536.0  # leaves room for 16-bit values passed as floats, and keeps powers finite
FITTING_MATCH = 0.7  # the estimate is mostly echo


class Channel(State):
    state: EchoState
    path: EchoPath
    held: HoldBack
    dc: DcBlocker
    overload: Overload
    restoration: Restoration
    guard: DivergenceGuard
    rumble: Rumble
    activity: ReferenceActivity
    suppressor: Suppressor
    suppressing: bool
    cover: JumpCover
    watch: Stopwatch
    undoing: bool  # an overload, in this hop
    dead: bool  # this hop of the microphone is digital silence
    # One hop of each signal.
    ref: Floats2
    aligned: Floats2
    mixed: Floats  # the loudspeakers as one, as played
    heard: Floats  # the microphone, less its offset
    mic: Floats  # the same, with any overload undone
    echo: Floats
    gap: Floats  # a quick filter's estimate less a steady one's, where there are two;
    gap_length: int  # of this many new samples
    error: Floats
    clean: Floats  # the error without rumble
    out: Floats
    hops: int
    bad_mic: int  # samples that were NaN or infinite
    bad_ref: int

    def __init__(
        self,
        framing: Framing,
        path: EchoPath,
        early: int,
        overload: Overload,
        suppressor: Suppressor,
        suppress: bool,
    ) -> None:
        self.state, self.path, self.held = EchoState(framing.hop_s), path, HoldBack(early)
        self.dc, self.guard = DcBlocker(framing), DivergenceGuard(framing)
        self.overload, self.restoration = overload, Restoration(framing)
        self.rumble, self.activity = Rumble(framing), ReferenceActivity(framing)
        self.suppressor, self.suppressing = suppressor, suppress
        self.watch, self.cover = suppressor.watch, JumpCover(framing.hop_s)
        self.ref, self.aligned = (zeros((len(path.delay_line.ring), framing.hop)) for _ in range(2))
        self.mixed, self.heard, self.mic, self.echo = (zeros(framing.hop) for _ in range(4))
        self.error, self.clean, self.out = (zeros(framing.hop) for _ in range(3))
        self.gap = zeros(2 * framing.hop)


@kernel
def admit(samples: Floats, out: Floats) -> int:
    """Copy, with silence for NaN and infinity; returns how many those were."""
    f, bad = np.float32, 0
    copy_column(samples, out)
    if not peak(out) <= LARGEST_SAMPLE:  # NaN's bits sort above infinity's
        for i in range(len(out)):
            finite = abs(out[i]) < f(np.inf)
            out[i] = min(max(out[i], f(-LARGEST_SAMPLE)), f(LARGEST_SAMPLE)) if finite else f(0)
            bad += not finite
    return bad


@kernel
def take(channel: Channel, mic: Floats, ref: Floats2, start: int) -> None:
    """Store frames that fit into the present hop, from its sample `start` on."""
    stop = start + len(mic)
    part, dc = channel.mic[start:stop], np.float32(channel.dc.value)
    channel.bad_mic += admit(mic, part)
    hold_back(channel.held, part)
    for i in range(len(part) if dc else 0):
        part[i] -= dc
    copy(part, channel.heard[start:stop])
    for speaker in range(len(channel.ref)):
        channel.bad_ref += admit(ref[:, speaker], channel.ref[speaker][start:stop])
    push(channel.path.delay_line, channel.ref, start, stop)


@kernel
def check_microphone(channel: Channel) -> None:
    """Once a hop of `mic` is whole. A muted input has lost its DC offset too."""
    channel.dead = is_dead(channel.heard)
    if channel.dead and channel.dc.noticed:
        fill(channel.mic, 0.0)


@kernel
def follow_overload(channel: Channel, adapting: bool) -> None:
    """Once a hop of `echo` is whole."""
    overload, restoration = channel.overload, channel.restoration
    if restoration.refuted:
        release(overload)
        restoration.refuted = False
    elif overload.learning and adapting and has_echo(channel.state) and not channel.dead:
        learn_overload(overload, channel.heard, channel.echo)


@kernel
def check_estimate(channel: Channel, steady: Floats) -> None:
    """Once a hop of `echo` is whole. `steady` is the slow estimate, tilted."""
    signals = channel.mic, channel.echo, steady
    update_guard(channel.guard, signals, has_echo(channel.state), channel.dead)


@kernel
def remove_echo(channel: Channel, start: int, stop: int) -> None:
    """Fill part of `error` and `clean` from `mic` and `echo`."""
    subtract(channel.guard, channel.mic, channel.echo, channel.error, start, stop)
    remove_rumble(channel.rumble, channel.error, channel.clean, start, stop)


@kernel
def remember_room(channel: Channel) -> None:
    """Once the filter has kept its room: keep where it lay, and its noise."""
    remember(channel.path)
    keep_noise(channel.suppressor.noise)


@kernel
def may_learn(channel: Channel) -> bool:
    """Nothing is learned from a dead microphone, and a known room outlasts its absent echo."""
    waiting = belief(channel.state) == ABSENT and knows_room(channel.path)
    return not channel.dead and not waiting


@kernel
def drift_is_due(channel: Channel, adapting: bool) -> bool:
    due = buffer_hop(channel.path.drift, channel.echo, channel.error)
    return due and adapting and channel.path.choice.found


@kernel
def is_settled(channel: Channel) -> bool:
    """Whether the filter is near enough to the echo for drift to show."""
    return channel.guard.match > FITTING_MATCH and has_echo(channel.state) and not channel.dead
