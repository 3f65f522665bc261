"""What is believed about the echo as a whole: one state, and the transitions between its values.

The stages give evidence, and act on the state; none of them sets anything in another.
docs/echo-state.md draws the machine.
"""

from typing import NamedTuple

from ..base.jit import kernel
from ..base.state import State

SEARCHING = 0  # no echo has been found yet
CONVERGING = 1  # there is one, and the filter is learning its room
TRACKING = 2  # the filter has it
LOST = 3  # the filter had it, and no longer fits
ABSENT = 4  # the reference plays and nothing comes back: a headset, or a muted loudspeaker
MUTED = 5  # the microphone gives digital silence
STATES = 6

MUTED_S = 0.1  # of digital silence: longer than a lost block that was filled with zeros
TRUST_S = 0.5  # of cancelling, before a new echo counts as tracked
REGAIN_S = 0.1  # likewise for one that was lost: less than a syllable
SILENT_S = 0.15  # of an estimate with nothing in the microphone: the sound has been cut off
GONE_S = 0.7  # of playing: a lost echo that is still there shows sooner
NEVER_S = 4.0  # of playing: by then the delay search has found an echo under any talker
FIRST_S = 1.0  # of playing, and as long after it, in which a first echo is likelier than none
# The probabilities of an echo from which the suppressor acts, where the filter knows of none.
SEARCHING_PROOF, ABSENT_PROOF = 0.3, 0.5


class Evidence(NamedTuple):
    """What the stages have seen in one hop."""

    dead: bool  # the microphone is digital silence
    playing: bool  # the reference is more than hiss
    peak_seen: bool  # the delay search sees the echo where it is believed to be
    peak_found: bool  # it has just proven a new delay
    recognised: bool  # the remembered room has just been matched
    cancelling: bool  # the filter removes a good part of the microphone
    fitting: bool  # its estimate is in the microphone
    misfitting: bool  # it is not; neither holds in between
    silent: bool  # the microphone is far quieter than the estimate


class EchoState(State):
    hop_s: float
    now: int
    before: int  # in the last hop
    unmuted: int  # to go back to from MUTED
    age_s: float  # since the last transition
    dead_s: float
    good_s: float  # of playing, with the filter cancelling
    unseen_s: float  # of playing, since the last sign of an echo
    silent_s: float

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s


@kernel
def _count(state: EchoState, seen: Evidence) -> None:
    played_s = state.hop_s * seen.playing
    state.good_s = state.good_s + played_s * seen.cancelling if seen.fitting else 0.0
    state.unseen_s = 0.0 if seen.peak_seen or seen.cancelling else state.unseen_s + played_s
    state.silent_s = 0.0 if seen.cancelling else state.silent_s + state.hop_s * seen.silent


@kernel
def _next(state: EchoState, seen: Evidence) -> int:
    now = state.now
    if seen.recognised:
        return TRACKING
    if seen.peak_found and not (now == TRACKING and seen.cancelling):
        return CONVERGING
    if now == TRACKING:
        return LOST if seen.misfitting else TRACKING
    if now == SEARCHING:
        return CONVERGING if seen.cancelling else ABSENT if state.unseen_s > NEVER_S else now
    if state.good_s > (TRUST_S if now == CONVERGING else REGAIN_S):
        return TRACKING
    if now == CONVERGING and state.unseen_s > NEVER_S:
        return ABSENT
    if now == LOST and (state.unseen_s > GONE_S or state.silent_s > SILENT_S):
        return ABSENT
    return now


@kernel
def advance_state(state: EchoState, seen: Evidence) -> None:
    """Take one hop's evidence. A dead microphone is evidence of nothing else."""
    state.before, state.age_s = state.now, state.age_s + state.hop_s
    state.dead_s = state.dead_s + state.hop_s if seen.dead else 0.0
    if state.dead_s > MUTED_S and state.now != MUTED:
        state.unmuted, state.now = state.now, MUTED
    elif not seen.dead:
        if state.now == MUTED:
            state.now = state.unmuted
        _count(state, seen)
        state.now = _next(state, seen)
    if state.now != state.before or seen.recognised:
        state.age_s = state.good_s = state.unseen_s = state.silent_s = 0.0


@kernel
def entered(state: EchoState, value: int) -> bool:
    """Whether the last hop led into that state, other than by unmuting."""
    return state.now == value and state.before != value and state.before != MUTED


@kernel
def belief(state: EchoState) -> int:
    """The state, but for a muted microphone: then what will hold when it returns."""
    return state.unmuted if state.now == MUTED else state.now


@kernel
def has_echo(state: EchoState) -> bool:
    return CONVERGING <= belief(state) <= LOST


@kernel
def proof_of_echo(state: EchoState, quiet_s: float) -> float:
    """How sure of an echo the suppressor must be to act, `quiet_s` after the reference."""
    if belief(state) == SEARCHING:
        return 0.0 if max(state.unseen_s, quiet_s) < FIRST_S else SEARCHING_PROOF
    return ABSENT_PROOF if belief(state) == ABSENT else 0.0
