"""A path that is never the stronger one, as when the user only talks over the far end.

It shows once the echo is out of the way: what is left of the microphone still matches the
reference, and earlier than the echo does. A room's own early sound goes with the echo.
"""

from dataclasses import replace

import numpy as np

from rtaec.offline.align.correlate import RATE, flattened
from rtaec.offline.align.match import Match
from rtaec.offline.align.tracking import SAME_PATH_S
from rtaec.offline.align.whitened import PIECE_S, WhitenedPair
from rtaec.offline.paths.path import HOP, SignalPath, find_paths, lined_up, sample_of
from rtaec.offline.paths.transfer import RINGING_BINS, patches, power, to_bins

EARLIER_S = SAME_PATH_S, 0.05  # than the echo: more costs the voice under 1 dB
LEAST_SCORE = 9.0  # standard deviations; nine in ten real devices stay under it
ROUNDS = 3  # of weighing the patches by the inverse of what the echo leaves in them
EXACT, FAINT = 1e-3, 1e-7  # of a patch's power and of the mean: less than this counts no more


def hidden_paths(pair: WhitenedPair, echo: SignalPath) -> list[SignalPath]:
    """Not `echo` itself, to which a fit may slide, or whose delay may drop for a moment."""
    paths = [p for p in find_paths(pair, _matches(pair, echo)) if p.transfer.peak_s <= SAME_PATH_S]
    return [path for path in paths if not path.transfer.is_same_room(echo.transfer)]


def _matches(pair: WhitenedPair, echo: SignalPath) -> list[Match]:
    """Within a sample of the pieces that hold `echo`, in order."""
    pieces = {match.middle_s // PIECE_S * PIECE_S: match for match in echo.matches}
    sample = sample_of([match.over(at_s, at_s + PIECE_S) for at_s, match in pieces.items()])
    parts = [lined_up(pair, match) for match in sample]
    d, x = np.concatenate(parts, axis=1)
    left = _without_echo(d, x)
    cross, rest = flattened(left, abs(left)) * flattened(x, abs(x)).conj(), power(left)
    cells = cross * rest / (rest + power(d - left) + 1e-20)
    cells[:, : RINGING_BINS.start] = cells[:, RINGING_BINS.stop :] = 0
    earlier = np.arange(*(round(seconds * RATE) for seconds in EARLIER_S))
    edges, found = np.cumsum([part.shape[1] for part in parts]), []
    for match, own in zip(sample, np.split(cells, edges[:-1]), strict=True):
        by_chance = np.sqrt(power(own).sum() / 2 + 1e-9) / HOP
        scores = abs(np.fft.irfft(own.sum(axis=0)))[-earlier] / by_chance
        if (score := float(scores.max())) > LEAST_SCORE:
            lag_s = match.lag_s - int(earlier[scores.argmax()]) / RATE
            found.append(pair.trimmed(replace(match, lag_s=lag_s, score=score)))
    return found


def _without_echo(d: np.ndarray, x: np.ndarray) -> np.ndarray:
    cross, played, whole, left = d * x.conj(), power(x), patches(power(d)), d
    floor = EXACT * whole + FAINT * whole.mean() + 1e-20
    for _ in range(ROUNDS):
        weights = to_bins(1 / (patches(power(left)) + floor), d.shape[1])
        left = d - x * (weights * cross).sum(axis=0) / ((weights * played).sum(axis=0) + 1e-20)
    return left
