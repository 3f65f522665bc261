"""Measure the echo removed as a listener would, from the signals alone.

What is left in the output is a talker only where the reference cannot account for it: where it
stands well above the echo that the microphone would hold at that moment and pitch. So leaked echo
is not excused as a talker, whatever the canceller believed.
"""

from dataclasses import dataclass

import numpy as np

from rtaec.base.lazy_signal import padded
from rtaec.offline.cancelling_pass import STEP_S, Step

FRAMES = 8  # a step, 31 ms each
BINS = slice(3, 125)  # 100 to 4000 Hz
WINDOW_STEPS = 120  # 30 s, over which the echo's gain and the noise are taken as steady
PLAYING_POWER = 1e-6  # -60 dB of full scale: a quieter reference leaves no echo to measure
PLAYING_SHARE = 1e-3  # nor does one 30 dB under its own loud passages, which is its hiss
DECAY = 0.6  # of the echo's power a frame: a reverberation time of 0.85 s
SPREAD = 0.01  # of the mean over all bins, which distortion may put in any one
LOUD_QUANTILE, NOISE_QUANTILE = 0.6, 0.1  # of a bin's frames: echo is read above, noise below
ECHO_MARGIN, NOISE_MARGIN = 10, 100  # in power, for a bin's own scatter about those two
TALKER_SHARE = 0.3  # of a step's output that must be unaccounted for
PAUSE_S = 1.5  # between such steps of one utterance. A step alone may be leaked echo, and counts
HANGOVER_STEPS = 2  # either side of an utterance, for the soft ends of words
REMOVED_RATIO = 2.0  # 3 dB: a step that has lost less has had no echo removed
LEAST_UNTOUCHED_S = 2.5  # in a stretch worth a warning: a canceller needs a second to find an echo
OWN_QUANTILE = 0.98  # of the microphone's ratio to the reference, so that a rare talker counts
OWN_MARGIN = 4.0  # over that ratio, in power; the envelope's decay alone accounts for 2.5
BRIDGE_S = 1.5  # of playing with something removed, by chance, that does not end such a stretch


@dataclass(frozen=True)
class Levels:
    """What each step of a pass held."""

    frames: int  # in all
    before: np.ndarray  # the microphone's energy
    after: np.ndarray  # the output's
    playing: np.ndarray  # the reference's echo is due
    talking: np.ndarray
    converged: np.ndarray
    own_sound: bool  # in the reference's pauses, the microphone has more than a copy of it would
    overload_db: float | None = None  # the most in any step

    def untouched(self) -> list[np.ndarray]:
        """The steps of each stretch in which the reference played and no echo was removed."""
        played = np.flatnonzero(self.playing)
        drowned = self.talking & self.converged  # a loud talker hides what is being removed
        kept = (self.before < REMOVED_RATIO * self.after) & ~drowned
        stretches = runs(kept[played], BRIDGE_S)
        return [played[run] for run in stretches if len(run) >= LEAST_UNTOUCHED_S / STEP_S]


class LevelMeter:
    """Takes the steps of a pass, and keeps five numbers of each."""

    def __init__(self, samplerate: int) -> None:
        self.frames, self._overload_db = 0, 0.0
        self._taper = np.hanning(int(STEP_S * samplerate) // FRAMES).astype(np.float32)
        self._spectra: list[np.ndarray] = []  # (mic, ref, clean; frames; bins) of each step
        self._figures: list[list[float]] = []
        self._judged: list[np.ndarray] = []
        self._own_sound: list[bool] = []  # of each window

    def add(self, step: Step) -> None:
        self.frames += len(step.mic)
        self._overload_db = max(self._overload_db, step.stats.overload_db or 0.0)
        size, signals = len(self._taper), (step.mic, step.ref, step.clean)
        frames = np.hstack([padded(x[: FRAMES * size], FRAMES * size) for x in signals]).T
        spectra = np.fft.rfft(frames.reshape(-1, FRAMES, size) * self._taper)[..., BINS]
        firsts = np.cumsum([0, step.mic.shape[1], step.ref.shape[1]])
        self._spectra.append(np.add.reduceat(np.square(abs(spectra), dtype=float), firsts))
        before, played, after = (np.square(x, dtype=float).sum() for x in signals)
        delay_s = np.nan if step.stats.delay_ms is None else step.stats.delay_ms / 1000
        self._figures.append([before, after, played / step.ref.size, delay_s, step.stats.converged])
        if len(self._figures) == 2 * WINDOW_STEPS:  # so that the last window is never short
            self._judge(WINDOW_STEPS)

    def levels(self) -> Levels:
        """Once the pass is over."""
        self._judge(len(self._figures))
        before, after, played, foreign, converged = np.hstack(self._judged)
        talking = np.zeros(len(before), bool)
        for run in runs(foreign, PAUSE_S):
            if len(run) > 1:
                talking[max(run[0] - HANGOVER_STEPS, 0) : run[-1] + HANGOVER_STEPS + 1] = True
        playing = played > PLAYING_POWER
        if playing.any():
            playing &= played > PLAYING_SHARE * np.quantile(played[playing], 0.9)
        overload_db = self._overload_db or None
        own_sound = 2 * sum(self._own_sound) >= len(self._own_sound)
        steps = before, after, playing, talking, converged > 0
        return Levels(self.frames, *steps, own_sound, overload_db)

    def _judge(self, count: int) -> None:
        mic, ref, clean = np.concatenate(self._spectra[:count], axis=1)
        before, after, played, delay_s, converged = np.array(self._figures[:count]).T
        del self._spectra[:count], self._figures[:count]

        steps, known = np.arange(count), ~np.isnan(delay_s)
        delay_s = np.interp(steps, steps[known], delay_s[known]) if known.any() else 0 * steps
        source = np.arange(len(ref)) - np.repeat(delay_s * FRAMES / STEP_S, FRAMES).astype(int)
        played = played[source.clip(0)[FRAMES // 2 :: FRAMES] // FRAMES]
        envelope = _envelope(ref)[source.clip(0)]
        self._own_sound.append(_has_own_sound(mic, ref[source.clip(0)], envelope))
        unaccounted = _unaccounted(mic, envelope, clean)
        unaccounted[source < FRAMES] = False  # the echo of what came before the window is unknown
        own, whole = (x.reshape(count, -1).sum(axis=1) for x in (clean * unaccounted, clean))
        self._judged.append(
            np.array([before, after, played, own > TALKER_SHARE * whole, converged])
        )


def runs(flags: np.ndarray, apart_s: float) -> list[np.ndarray]:
    """The places of the steps that are set, grouped where they are at most `apart_s` apart."""
    places = np.flatnonzero(flags)
    return np.split(places, np.flatnonzero(np.diff(places) > apart_s / STEP_S) + 1)


def _envelope(ref: np.ndarray) -> np.ndarray:
    """The shape of an echo's power over `(frames, bins)`, but for each bin's gain."""
    envelope = ref + SPREAD * ref.mean(axis=1, keepdims=True)
    for frame in range(1, len(envelope)):
        envelope[frame] += DECAY * envelope[frame - 1]
    return envelope


def _has_own_sound(mic: np.ndarray, ref: np.ndarray, envelope: np.ndarray) -> bool:
    """Whether the microphone stands higher above the reference in its pauses than in any sound.

    Beside an echo, the room rings and hisses on. But a talker whom both have recorded brings the
    two as close together as they ever come.
    """
    mic, ref, envelope = (x.sum(axis=1) + 1e-20 for x in (mic, ref, envelope))
    pauses = ref <= np.quantile(ref, NOISE_QUANTILE)
    sounding = mic > ECHO_MARGIN * np.quantile(mic, NOISE_QUANTILE)
    if not sounding.any():
        return True
    most = np.quantile((mic / envelope)[sounding], OWN_QUANTILE)
    return bool(np.median((mic / ref)[pauses]) > OWN_MARGIN * most)


def _unaccounted(mic: np.ndarray, envelope: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Where the output is more than echo and noise could make it."""
    loud = np.argsort(envelope, axis=0)[int(LOUD_QUANTILE * len(mic)) :]
    gain = np.median(np.take_along_axis(mic / (envelope + 1e-20), loud, axis=0), axis=0)
    noise = np.quantile(mic, NOISE_QUANTILE, axis=0)
    return clean > ECHO_MARGIN * gain * envelope + NOISE_MARGIN * noise
