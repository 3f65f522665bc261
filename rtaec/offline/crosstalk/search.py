"""Go through a recording half a minute at a time, and decide whether it has crosstalk."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal, with_channels
from rtaec.offline.align.correlate import HOP, RATE, matches, spectra_of, whiten
from rtaec.offline.align.whitened import PIECE
from rtaec.offline.crosstalk.evidence import Evidence, Kind, weigh

WINDOW = 8 * PIECE  # 32 s: long enough for both sides to speak, and short enough for one level
REACH = 12800  # samples either way, 1.6 s: a recorder's offsets and a codec's delay are far less
REACH_S = REACH / RATE
MOST_LAGS = 3  # tried in a window, besides the last path's: crosstalk, and an echo that moves
SAME_PATH_S = 0.001  # a copy's lag never moves; this is for the noise of its estimate
LEAST_WINDOWS = 0.3  # the share in which a path that fits only loosely must be seen

_SUSPECT = (Kind.MIX, Kind.COPY)


@dataclass(frozen=True)
class Crosstalk:
    """The microphone as the reference holds it."""

    lag_s: float  # how much later a sound comes in the microphone than in the reference
    gains: np.ndarray  # for each channel of the reference
    misfit: float  # the share of its power that a gain and a delay do not explain
    separable: bool  # the reference holds a far end too, which a subtraction leaves
    spoken_s: np.ndarray  # when the microphone has sound that is no echo, `HOP` samples apart


class _Sighting(NamedTuple):
    start: int  # sample at which its window begins
    channel: int  # of the reference
    evidence: Evidence


def find_crosstalk(
    mic: Signal, ref: Signal, rough_s: float, progress: Callable[[float], None] = lambda done: None
) -> Crosstalk | None:
    """Search within `REACH` of the lag `rough_s`."""
    rough_s = round(rough_s * RATE) / RATE
    found: list[_Sighting] = []
    lag_s, windows = 0.0, 0
    for start, mics, refs in _windows(mic, ref, rough_s):
        for channel, (d, x) in enumerate(zip(mics.T, refs.T, strict=True)):
            for evidence in _paths(d, x, lag_s):
                # A laptop's echo can be as dry as an equaliser, but it is never instant.
                if not (evidence.coloured and _is_new(rough_s + evidence.lag_s, [0])):
                    found.append(_Sighting(start, channel, evidence))
                    lag_s = evidence.lag_s if evidence.kind in _SUSPECT else lag_s
        windows += 1
        progress((start + len(mics)) / RATE)

    tried: list[float] = []
    for suspect in sorted((s.evidence for s in found if s.evidence.kind in _SUSPECT), key=_doubt):
        if _is_new(suspect.lag_s, tried):
            tried.append(suspect.lag_s)
            path = [s for s in found if not _is_new(s.evidence.lag_s, [suspect.lag_s])]
            if (kind := _verdict(path, windows)) in _SUSPECT:
                return _as_crosstalk(path, kind, ref.channels, rough_s)
    return None


def _verdict(path: list[_Sighting], windows: int) -> Kind:
    """While only one side speaks, a sidetone and a mix both look like a copy. The rest decides."""
    digital = any(s.evidence.digital for s in path)
    if not digital and len({s.start for s in path}) < LEAST_WINDOWS * windows:
        return Kind.SIDETONE  # a very dry room, in a stretch in which nobody spoke
    votes = Counter(s.evidence.kind for s in path)
    if votes[Kind.MIX] > votes[Kind.SIDETONE]:
        return Kind.MIX
    sidetone = votes[Kind.SIDETONE] or votes[Kind.BARE_SIDETONE] >= votes[Kind.COPY]
    return Kind.SIDETONE if sidetone else Kind.COPY


def _as_crosstalk(path: list[_Sighting], kind: Kind, channels: int, rough_s: float) -> Crosstalk:
    path = [sighting for sighting in path if sighting.evidence.kind is not Kind.SIDETONE]
    path.sort(key=lambda sighting: _doubt(sighting.evidence))
    gains = np.zeros(channels, np.float32)
    for sighting in reversed(path):  # so that the surest stands
        gains[sighting.channel] = sighting.evidence.gain
    surest = path[0].evidence
    moments = np.unique(np.concatenate([s.start + HOP * s.evidence.alone for s in path]))
    separable = kind is Kind.MIX and not surest.coloured
    return Crosstalk(rough_s + surest.lag_s, gains, surest.misfit, separable, moments / RATE)


def _doubt(evidence: Evidence) -> float:
    """In proportion to the variance of its lag and gain."""
    return evidence.misfit / evidence.shared


def _windows(
    mic: Signal, ref: Signal, rough_s: float
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each window's start, the microphone as a mixer would route it, and `REACH` more reference."""
    mics, refs = Reader(mic.resampled(RATE)), Reader(ref.resampled(RATE))
    refs.seek(-round(rough_s * RATE) - REACH)
    held, start, ahead = _read(refs, 2 * REACH), 0, mics.read(WINDOW)
    while len(block := ahead):
        if len(ahead := mics.read(WINDOW)) < WINDOW // 2:  # too short to be judged alone
            block, ahead = np.concatenate([block, ahead]), ahead[:0]
        size = -(-len(block) // PIECE) * PIECE
        held = np.concatenate([held[-2 * REACH :], _read(refs, size)])
        held[: max(round(rough_s * RATE) + REACH - start, 0)] = np.nan
        whole = len(block) // HOP * HOP
        yield start, with_channels(block[:whole], ref.channels), held
        start += len(block)


def _read(reader: Reader, count: int) -> np.ndarray:
    """NaN beyond the end: that the reference was not recorded there shows nothing."""
    block = reader.read(count)
    return np.pad(block, ((0, count - len(block)), (0, 0)), constant_values=np.nan)


def _paths(mic: np.ndarray, ref: np.ndarray, last_s: float) -> Iterator[Evidence]:
    """At the lags that match best in the window's pieces, and at that of the last path."""
    if not (mic.any() and (known := np.nan_to_num(ref)).any()):
        return
    whole = np.pad(mic, (0, -len(mic) % PIECE))
    d, x = (whiten(spectra, abs(spectra)) for spectra in map(spectra_of, (whole, known)))
    found = []
    for start in range(0, len(d), PIECE):
        piece, around = d[start:][:PIECE], x[start:][: PIECE + 2 * REACH]
        found += matches(piece, start, around, start - REACH)[:1]
    lags: list[float] = []
    for match in sorted(found, key=lambda match: -match.score):
        if len(lags) < MOST_LAGS and _is_new(match.lag_s, lags):
            lags.append(match.lag_s)
    lags += [last_s] * _is_new(last_s, lags)
    yield from filter(None, (weigh(mic, ref, REACH, lag_s) for lag_s in lags))


def _is_new(lag_s: float, lags: list[float]) -> bool:
    return all(abs(lag_s - other) >= SAME_PATH_S for other in lags)
