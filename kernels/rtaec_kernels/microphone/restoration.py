"""The sound before a microphone bent it: the echo's estimate, and a guess at the rest."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, peak, ramp
from .declipper import Declipper, guess_hop, guess_sample, model_rest, next_hop
from .droop import ADDED, EXPECTED, LISTENED, droop_sample, level, level_sample
from .overload import Overload
from .overload_curve import OverloadCurve, bent, straight_up_to, unbend

BEYOND_RATIO = 1.05  # times the top and all that was heard: no such microphone gives that
RINGING = 20.0  # roughnesses by which a clipped hiss can pass the knee behind a converter's filter,
MOST_RINGING = 0.4  # up to this share of it
# With no talker the rest is the filter's own error, and unbending that only adds echo.
UNTALKED_SHARE = 0.5  # of what it adds is used then, for a talker who is yet to be noticed,
LIKELY_TALK = 0.25  # and all of it from this probability of one
PRESENT_SHARE = 0.5  # of the bent estimate: with less in a sample, the loudspeaker may be muted
FALL_DB_PER_S = 2.0  # of the loudest sound, which is reported: it outlasts a pause for breath
DOUBT_SHARE = 0.02  # of the energy that was put back may be wrong, in any bin


class Restoration(State):
    declipper: Declipper
    variances: Floats
    heard: Floats  # the microphone, ahead of the converter's high-pass
    least: Floats  # the unbent microphone
    straight: float
    keep: float  # of `loudest`, from one hop to the next
    loudest: float  # recent sound, in knees
    talk: float  # the probability that the rest holds a talker
    refuted: bool  # a sample has passed the curve's top

    def __init__(self, framing: Framing) -> None:
        self.declipper = Declipper(framing)
        self.keep = 10 ** (-FALL_DB_PER_S * framing.hop_s / 20)
        self.variances, self.heard, self.least = (zeros(framing.hop) for _ in range(3))


@kernel
def _measure(restoration: Restoration, curve: OverloadCurve, n: int, heard: float) -> None:
    side = int(heard < 0)
    ringing = curve.knees[side] * (1 + min(RINGING * curve.roughness, MOST_RINGING))
    restoration.refuted |= abs(heard) > BEYOND_RATIO * max(ringing, curve.reach[side])
    straight = abs(heard) < restoration.straight or restoration.refuted
    sound, variance = (heard, 0.0) if straight else unbend(curve, heard)
    restoration.least[n], restoration.variances[n] = sound, variance


@kernel
def _settle(
    restoration: Restoration, curve: OverloadCurve, n: int, heard: float, echo: float, rest: float
) -> float:
    """What to add to one sample. The rest stays within full scale, as its listener expects."""
    least, variance = 1.0 * restoration.least[n], restoration.variances[n]
    sound = least
    if variance > 0:
        most = max(abs(heard - echo), 1.0)
        sound = echo + min(max(rest, -most), most)
    if variance == np.inf and (sound - least) * heard < 0 and abs(least - echo) <= 1:
        sound = least
    if restoration.talk < LIKELY_TALK and max(abs(heard), abs(echo)) > restoration.straight:
        expected = bent(curve, echo)
        present = ramp(heard * expected / (expected * expected + TINY), 0.0, PRESENT_SHARE)
        shown = heard + present * (echo - expected)  # with the rest no larger than it was heard
        sound = shown + max(restoration.talk / LIKELY_TALK, UNTALKED_SHARE) * (sound - shown)
    restoration.declipper.present[n] = sound - echo
    restoration.loudest = max(restoration.loudest, abs(sound) / curve.knees[int(sound < 0)])
    return float(sound - heard)


@kernel
def _begin_hop(restoration: Restoration, curve: OverloadCurve) -> None:
    next_hop(restoration.declipper)
    restoration.straight = straight_up_to(curve)


@kernel
def age_loudest(restoration: Restoration) -> None:
    """Once a hop, whether or not it was restored."""
    restoration.loudest *= restoration.keep


@kernel
def restore_hop(restoration: Restoration, overload: Overload, mic: Floats, echo: Floats) -> None:
    """Restore `mic` in place. `echo` is used up."""
    curve, droop, heard = overload.curve, overload.droop, restoration.heard
    _begin_hop(restoration, curve)
    level(droop, LISTENED, mic, heard)
    level(droop, EXPECTED, echo, echo)
    rest = restoration.declipper.present
    for n in range(len(mic)):
        _measure(restoration, curve, n, np.float64(heard[n]))
        rest[n] = restoration.least[n] - echo[n]
    if restoration.refuted:
        return
    if peak(restoration.variances) > 0:
        model_rest(restoration.declipper)
        guess_hop(restoration.declipper, restoration.variances)
    for n in range(len(mic)):
        signals = np.float64(heard[n]), np.float64(echo[n]), np.float64(rest[n])
        mic[n] += droop_sample(droop, ADDED, _settle(restoration, curve, n, *signals))


@kernel
def restore_sample(
    restoration: Restoration, overload: Overload, n: int, mic: float, echo: float
) -> float:
    """The sound at sample `n` of the hop, with no later one known."""
    curve, droop = overload.curve, overload.droop
    if n == 0:
        _begin_hop(restoration, curve)
        model_rest(restoration.declipper)
    heard, echo = level_sample(droop, LISTENED, mic), level_sample(droop, EXPECTED, echo)
    _measure(restoration, curve, n, heard)
    shown, variance = restoration.least[n] - echo, np.float64(restoration.variances[n])
    rest = guess_sample(restoration.declipper, n, shown, variance)
    return mic + droop_sample(droop, ADDED, _settle(restoration, curve, n, heard, echo, rest))


@kernel
def add_doubt(heard: Floats, restored: Floats, misadjustment: Floats) -> None:
    """Raise the echo's power that a hop's error may hold, for the suppressor and the filter."""
    added = np.float32(0)
    for n in range(len(heard)):
        added += (restored[n] - heard[n]) * (restored[n] - heard[n])
    for k in range(len(misadjustment)):
        misadjustment[k] += np.float32(DOUBT_SHARE) * added
