"""What each side has that a path leaves out. A path's source has no such sound, but its end may."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.match import Match
from rtaec.offline.align.whitened import WhitenedPair
from rtaec.offline.paths.path import HOP, SignalPath, is_same_lag, lined_up
from rtaec.offline.paths.transfer import BAND_BINS, HOP_S, JUDGED_BANDS, agreement, patches, power

NOISE_QUANTILE, LOUD_QUANTILE = 0.1, 0.95  # of a band's powers
SILENT_POWER = 1e-9 * HOP * BAND_BINS  # -90 dB of full scale; a codec may drop noise this faint
MOST_JUDGED_S = 600  # spread over the recording: in that time somebody speaks, if anybody does
STRETCH_S = 8  # read at a time
BEST_SHARE, LEAST_BEST = 0.05, 6  # of the frames with sound, whose misfit is the path's own
ECHO_S = 1.0  # after the far end has sounded, the microphone may hold its echo

# Ratios of power, chosen on simulated rooms, sidetones, mixes and copies.
OVER_NOISE, UNDER_LOUD = 10.0, 1e-3  # between which a patch holds sound
EXCESS = 8.0  # over the other side, that makes a patch one side's own
DECAY = 0.35  # of a sound in one hop: a reverberation time of 0.85 s
NOISE_EXCESS = 2.0  # of the microphone in the reference's pauses, which shows a noise of its own
SHARED = 0.8  # of correlation, in a patch that both sides have
CLEAR_MARGIN, MOST_MISFIT = 5.0, 0.5  # over that, and at most, in a frame with nothing else


@dataclass(frozen=True)
class OwnSound:
    """The counts are of patches, for each that both sides have."""

    mic: float
    ref: float
    mic_noise: bool  # the microphone's noise is its own
    misfit: float  # the share of the best frames' power that the path does not explain
    spoken_s: np.ndarray  # the frames in which both have only what the path carries


def own_sound(pair: WhitenedPair, path: SignalPath, echoes: list[Match]) -> OwnSound:
    """The microphone's sound during `echoes`, which are other paths', is not counted as its own."""
    stretches = list(_stretches(pair, path))
    times, sides, fits = [np.zeros(0)], [np.zeros((2, 0, JUDGED_BANDS - 1))], []
    for stretch in stretches[:: 1 + int(sum(m.seconds for m in stretches) / MOST_JUDGED_S)]:
        d, x = lined_up(pair, stretch)
        d *= path.transfer.gains  # as the reference would hold it
        times.append(stretch.start_s + HOP_S * np.arange(1, len(d) + 1))
        sides.append(patches(power(np.array([d, x])))[..., 1:JUDGED_BANDS])
        fits.append(agreement(x, d))
    if not fits:
        return OwnSound(0, 0, False, 1, times[0])
    times_s, (mic, ref) = np.concatenate(times), np.concatenate(sides, axis=1)
    in_patch, in_frame = map(np.concatenate, zip(*fits, strict=True))

    mic_sounds, ref_sounds, shared = (
        _sounds(mic),
        _sounds(ref),
        in_patch[:, 1:JUDGED_BANDS] > SHARED,
    )
    unclaimed = np.ones(len(mic), bool)
    for echo in echoes:
        unclaimed[slice(*np.searchsorted(times_s, [echo.start_s, echo.end_s + ECHO_S]))] = False
    count = max(np.sum(mic_sounds & shared), 1)
    mic_own = np.sum((mic_sounds & ~shared & (mic > EXCESS * _ringing_on(ref)))[unclaimed]) / count
    ref_own = np.sum(ref_sounds & ~shared & (ref > EXCESS * _ringing_on(mic))) / count
    pauses = ref.sum(axis=1) <= np.quantile(ref.sum(axis=1), NOISE_QUANTILE)
    mic_noise = np.median((mic / (ref + SILENT_POWER))[pauses]) > NOISE_EXCESS

    misfits, speaking = 1 - in_frame**2, mic_sounds.mean(axis=1) > 0.25
    ranked = np.append(np.sort(misfits[speaking]), 1)
    best = float(ranked[min(max(int(BEST_SHARE * len(ranked)), LEAST_BEST), len(ranked) - 1)])
    clear = misfits < min(CLEAR_MARGIN * best + 0.01, max(MOST_MISFIT, (1 + best) / 2))
    far_s = times_s[(ref_sounds.mean(axis=1) > 0.25) & ~clear & (ref.sum(1) > 2 * mic.sum(1))]
    quiet = np.searchsorted(far_s, times_s - ECHO_S) == np.searchsorted(far_s, times_s)
    return OwnSound(mic_own, ref_own, bool(mic_noise), best, times_s[speaking & clear & quiet])


def _stretches(pair: WhitenedPair, path: SignalPath) -> Iterator[Match]:
    """Wherever the path's lag is known, and both sides were recorded."""
    first, last = path.matches[0], path.matches[-1]
    known = [first.over(0, first.middle_s)]
    for match, later in itertools.pairwise(path.matches):
        known += [match.over(match.middle_s, later.middle_s)] * is_same_lag(match, later)
    for match in [*known, last.over(last.middle_s, pair.mic.seconds)]:
        start_s = match.start_s - min(match.place(match.start_s), 0) / match.speed
        end_s = match.end_s - max(match.place(match.end_s) - pair.ref.seconds, 0) / match.speed
        edges = np.linspace(start_s, end_s, 2 + int(max(end_s - start_s, 0) / STRETCH_S)).tolist()
        yield from (match.over(a, b) for a, b in itertools.pairwise(edges) if b - a > 2.2 * HOP_S)


def _sounds(powers: np.ndarray) -> np.ndarray:
    noise, loud = np.quantile(powers, [NOISE_QUANTILE, LOUD_QUANTILE], axis=0)
    return powers > np.maximum(OVER_NOISE * noise, UNDER_LOUD * loud)


def _ringing_on(powers: np.ndarray) -> np.ndarray:
    """With what a room would still hold of the frames before."""
    return sum(DECAY**late * np.roll(powers, late, axis=0) for late in range(8))
