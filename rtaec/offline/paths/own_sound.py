"""What each side has that a path leaves out. A path's source has no such sound, but its end may."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.match import Match, during
from rtaec.offline.align.whitened import WhitenedPair
from rtaec.offline.paths.path import HOP, SignalPath, is_same_lag, lined_up
from rtaec.offline.paths.transfer import BAND_BINS, HOP_S, JUDGED_BANDS, agreement, patches, power

NOISE_QUANTILE, LOUD_QUANTILE = 0.1, 0.95  # of a band's powers
SILENT_POWER = 1e-9 * HOP * BAND_BINS  # -90 dB of full scale; a codec may drop noise this faint
ROUNDING_POWER = 10 * SILENT_POWER  # μ-law's: what the reference has of it, the microphone may too
BANDS = slice(1, JUDGED_BANDS)  # the lowest has hum and rumble
AROUND_S = 30  # before a path's first match and after its last, in which it is taken to hold
MOST_JUDGED_S = 200  # to twice that, spread over the path: somebody speaks then, if anybody does
STRETCH_S = 8  # read at a time
LEAST_SHARED = 50  # patches, as in a word: a few beside a few prove nothing
BEST_SHARE, LEAST_BEST = 0.05, 6  # of the frames with sound, whose misfit is the path's own
ECHO_S = 1.0  # after the far end has sounded, the microphone may hold its echo

# Ratios of power, chosen on simulated rooms, sidetones, mixes and copies.
OVER_NOISE, UNDER_LOUD = 10.0, 1e-3  # between which a patch holds sound
EXCESS = 8.0  # over the other side, that makes a patch one side's own
DECAY = 0.35  # of a sound in one hop: a reverberation time of 0.85 s
DECAY_HOPS = 8  # after which 36 dB of it are gone
NOISE_EXCESS = 2.0  # of the microphone in the reference's pauses, which shows a noise of its own
SHARED = 0.8  # of correlation, in a patch that both sides have
FAR_END_EXCESS = 2.0  # of the reference, in a frame with a far end as loud as the microphone
SOUNDING_SHARE = 0.25  # of a frame's patches, if the frame is to hold sound
CLEAR_MARGIN, CLEAR = 5.0, (0.01, 0.5)  # over the best misfit, and bounds, with nothing else there


@dataclass(frozen=True)
class OwnSound:
    """The counts are of patches, for each that both sides have."""

    mic: float
    ref: float
    mic_noise: bool  # the microphone's noise is its own
    misfit: float  # the share of the best frames' power that the path does not explain
    spoken_s: np.ndarray  # the frames in which both have only what the path carries


def own_sound(pair: WhitenedPair, path: SignalPath, echoes: list[Match]) -> OwnSound | None:
    """None if the microphone has only a steady sound, and so no voice.

    During `echoes`, which take another path, the microphone's sound is not its own.
    """
    if not (stretches := list(_stretches(pair, path))):
        return None
    wanted_s = min(AROUND_S + sum(match.seconds for match in path.matches), MOST_JUDGED_S)
    stride = 1 + int(sum(stretch.seconds for stretch in stretches) / (2 * wanted_s))
    frames = (_compared(pair, path, stretch) for stretch in stretches[::stride])
    times_s, mic, ref, in_patch, in_frame = map(np.concatenate, zip(*frames, strict=True))
    mic_sounds, ref_sounds, apart = _sounds(mic), _sounds(ref), in_patch <= SHARED
    if not mic_sounds.any():
        return None

    shared = max(int(np.sum(mic_sounds & ~apart)), LEAST_SHARED)
    mic_own = (mic > EXCESS * _ringing_on(ref)) & ~during(times_s, echoes, 0, ECHO_S)[:, None]
    ref_own = ref > EXCESS * _ringing_on(mic)
    pauses = ref.sum(axis=1) <= np.quantile(ref.sum(axis=1), NOISE_QUANTILE)
    rounding = np.minimum(ref, ROUNDING_POWER) * np.median(power(path.transfer.gains))

    misfits, speaking = 1 - in_frame**2, mic_sounds.mean(axis=1) > SOUNDING_SHARE
    ranked = np.append(np.sort(misfits[speaking]), 1)
    best = float(ranked[min(max(int(BEST_SHARE * len(ranked)), LEAST_BEST), len(ranked) - 1)])
    clear = misfits < np.clip(CLEAR_MARGIN * best, CLEAR[0], max(CLEAR[1], (1 + best) / 2))
    louder = ref.sum(axis=1) > FAR_END_EXCESS * mic.sum(axis=1)
    far_s = times_s[(ref_sounds.mean(axis=1) > SOUNDING_SHARE) & louder & ~clear]
    quiet = np.searchsorted(far_s, times_s - ECHO_S) == np.searchsorted(far_s, times_s)
    return OwnSound(
        mic=_count(mic_sounds & apart & mic_own) / shared,
        ref=_count(ref_sounds & apart & ref_own) / shared,
        mic_noise=bool(np.median((mic / (ref + rounding + SILENT_POWER))[pauses]) > NOISE_EXCESS),
        misfit=best,
        spoken_s=times_s[speaking & clear & quiet],
    )


def _compared(pair: WhitenedPair, path: SignalPath, stretch: Match) -> tuple[np.ndarray, ...]:
    """Each frame's time, the powers of both sides' patches, and how well the two agree."""
    d, x = lined_up(pair, stretch)
    d *= path.transfer.gains  # as the reference would hold it
    in_patch, in_frame = agreement(x, d)
    mic, ref = patches(power(np.array([d, x])))[..., BANDS]
    return (
        stretch.start_s + HOP_S * np.arange(1, len(d) + 1),
        mic,
        ref,
        in_patch[:, BANDS],
        in_frame,
    )


def _stretches(pair: WhitenedPair, path: SignalPath) -> Iterator[Match]:
    """Wherever the path's lag is known, and both sides were recorded."""
    first, last = path.matches[0], path.matches[-1]
    known = [first.over(max(first.start_s - AROUND_S, 0), first.middle_s)]
    for match, later in itertools.pairwise(path.matches):
        known += [match.over(match.middle_s, later.middle_s)] * is_same_lag(match, later)
    for match in [*known, last.over(last.middle_s, last.end_s + AROUND_S)]:
        start_s = match.start_s - min(match.place(match.start_s), 0) / match.speed
        end_s = match.end_s - max(match.place(match.end_s) - pair.ref.seconds, 0) / match.speed
        end_s = min(end_s, pair.mic.seconds)
        edges = np.linspace(start_s, end_s, 2 + int(max(end_s - start_s, 0) / STRETCH_S)).tolist()
        yield from (match.over(a, b) for a, b in itertools.pairwise(edges) if b - a > 2.2 * HOP_S)


def _count(own: np.ndarray) -> int:
    """A patch alone in its frame is a codec's doing."""
    return int(own[own.sum(axis=1) > 1].sum())


def _sounds(powers: np.ndarray) -> np.ndarray:
    noise, loud = np.quantile(powers, [NOISE_QUANTILE, LOUD_QUANTILE], axis=0)
    return powers > np.maximum(OVER_NOISE * noise, UNDER_LOUD * loud)


def _ringing_on(powers: np.ndarray) -> np.ndarray:
    """With what a room would still hold of the frames before."""
    return np.sum([DECAY**late * np.roll(powers, late, axis=0) for late in range(DECAY_HOPS)], 0)
