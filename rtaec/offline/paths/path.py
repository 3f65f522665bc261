"""A path between the two signals: the matches that have one transfer function."""

import itertools
from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.correlate import RATE
from rtaec.offline.align.match import Match
from rtaec.offline.align.tracking import SAME_PATH_S, SURE_SCORE
from rtaec.offline.align.whitened import PIECE_S, WhitenedPair
from rtaec.offline.paths.transfer import HOP_S, Transfer, fit
from rtaec.offline.spectrogram import spectra

HOP = round(HOP_S * RATE)
MOST_FITTED = 12  # matches at one lag, spread over all: more add time, and no certainty
FAINT_SCORE = 8.0  # standard deviations; unrelated speech stays under 5
SURE_WEIGHT = 18.0  # three of the faintest matches
LEAST_TURN_S = 1.0  # for which two paths overlap; less is the doubt about when one ended
MOST_PATHS = 32  # of the latest, with which a match or a fit is compared


@dataclass(eq=False)
class SignalPath:
    """Its lag may jump."""

    matches: list[Match]  # in order of time
    transfer: Transfer

    @property
    def weight(self) -> float:
        return sum(match.score for match in self.matches)

    @property
    def is_sure(self) -> bool:
        """Whether it is more than a faint match or two."""
        return self.weight >= SURE_WEIGHT or any(m.score >= SURE_SCORE for m in self.matches)

    @property
    def lag_s(self) -> float:
        return self.matches[0].lag_s

    @property
    def span(self) -> Match:
        """From its first match to its last, at the first one's lag."""
        return self.matches[0].over(self.matches[0].start_s, self.matches[-1].end_s)

    def takes_turns_with(self, other: "SignalPath") -> bool:
        """Whether both are in force at once, so that neither is the other after a change."""
        return self.span.overlap_s(other.span) > LEAST_TURN_S and not (self.jumps or other.jumps)

    @property
    def jumps(self) -> bool:
        return not all(itertools.starmap(is_same_lag, itertools.pairwise(self.matches)))


def find_paths(pair: WhitenedPair, matches: list[Match]) -> list[SignalPath]:
    """The strongest first."""
    lags: list[list[Match]] = []
    for match in matches:
        own = next((lag for lag in lags[: -MOST_PATHS - 1 : -1] if is_same_lag(lag[-1], match)), [])
        lags += [] if own else [own]
        own.append(match)
    paths: list[SignalPath] = []
    for lag in lags:
        transfer = fit(*_sampled(pair, lag))
        near = (path for path in paths[-MOST_PATHS:] if transfer.is_same_room(path.transfer))
        if path := next(near, None):
            path.matches = sorted(path.matches + lag, key=lambda match: match.middle_s)
            path.transfer += transfer
        else:
            paths.append(SignalPath(lag, transfer))
    return sorted(paths, key=lambda path: -path.weight)


def faint_paths(pair: WhitenedPair, lag_s: float) -> list[SignalPath]:
    """The path near `lag_s`, if there is one. Two rooms can smear it so that it has no peak."""
    matches = [Match(k * PIECE_S, (k + 1) * PIECE_S, lag_s) for k in range(pair.pieces)]
    if not matches:
        return []
    d, x = _sampled(pair, matches)
    return [SignalPath(matches, fit(d, x))] if fit(d, x, rounds=0).score() > FAINT_SCORE else []


def sample_of(matches: list[Match]) -> list[Match]:
    return matches[:: -(-len(matches) // MOST_FITTED)]


def _sampled(pair: WhitenedPair, matches: list[Match]) -> np.ndarray:
    return np.concatenate([lined_up(pair, match) for match in sample_of(matches)], axis=1)


def is_same_lag(one: Match, later: Match) -> bool:
    return abs(one.jump_to(later)) <= SAME_PATH_S


def lined_up(pair: WhitenedPair, match: Match) -> np.ndarray:
    """The spectrograms of the microphone and of the reference along `match`."""
    mic = pair.mic.plain.read(round(match.start_s * RATE), round(match.seconds * RATE))
    first, fraction = divmod(match.place(match.start_s) * RATE, 1)
    ref = pair.ref.plain.stretched(int(first), len(mic) * match.speed + 2, 1 / match.speed)
    ref = np.pad(ref, (0, max(len(mic) - len(ref), 0)))[: len(mic)]
    turn = np.exp(1j * np.pi * fraction / match.speed / HOP * np.arange(HOP + 1))
    return np.array([spectra(mic, HOP), spectra(ref, HOP) * turn.astype(np.complex64)])
