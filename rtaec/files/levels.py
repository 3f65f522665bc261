"""When the reference played and the user talked in a pass, and how loud each step was."""

from array import array
from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.tracking import PLAYING_POWER
from rtaec.offline.cancelling_pass import STEP_S, Step
from rtaec.offline.listener import TALK_READINGS

READING_S = STEP_S / TALK_READINGS
ONSET_S = 0.1  # by which a word begins before the reading that has it
PAUSE_S = 0.3  # the longest within one stretch of talk
HANGOVER_STEPS = 2  # either side of talk, whose soft ends would count as leaked echo
PLAYING_SHARE = 1e-3  # 30 dB under its own loud passages, a reference has only its hiss
REMOVED_RATIO = 2.0  # 3 dB: a step that has lost less has had no echo removed
LEAST_UNTOUCHED_S = 2.5  # in a stretch worth a warning: a canceller needs a second to find an echo
BRIDGE_S = 1.5  # of playing with something removed, by chance, that does not end such a stretch


@dataclass(frozen=True)
class Levels:
    """What each step of a pass held."""

    frames: int  # in all
    before: np.ndarray  # the microphone's energy
    after: np.ndarray  # the output's
    playing: np.ndarray  # the reference's echo is due
    converged: np.ndarray
    talk: list[tuple[float, float]]  # in seconds
    overload_db: float | None = None  # the most in any step

    @property
    def talking(self) -> np.ndarray:
        talking = np.zeros(len(self.before), bool)
        for start_s, end_s in self.talk:
            first, last = int(start_s / STEP_S), int(end_s / STEP_S)
            talking[max(first - HANGOVER_STEPS, 0) : last + HANGOVER_STEPS + 1] = True
        return talking

    def untouched(self, returned: bool) -> list[np.ndarray]:
        """The steps of each stretch in which the reference played and no echo was removed.

        If the voice is `returned` in the reference, that plays whenever the user talks.
        """
        played = np.flatnonzero(self.playing)
        drowned = self.talking & (self.converged | returned)  # a talker hides what is removed
        kept = (self.before < REMOVED_RATIO * self.after) & ~drowned
        stretches = _runs(kept[played], BRIDGE_S / STEP_S)
        return [played[run] for run in stretches if len(run) >= LEAST_UNTOUCHED_S / STEP_S]


class LevelMeter:
    """Takes the steps of a pass, and keeps a few numbers of each."""

    def __init__(self, samplerate: int) -> None:
        self.frames, self._samplerate, self._overload_db = 0, samplerate, 0.0
        self._figures, self._talking = array("d"), bytearray()

    def add(self, step: Step) -> None:
        self.frames += len(step.mic)
        self._overload_db = max(self._overload_db, step.stats.overload_db or 0.0)
        delay_s = np.nan if step.stats.delay_ms is None else step.stats.delay_ms / 1000
        played = np.square(step.ref, dtype=float).mean()
        self._figures.extend([played, delay_s, step.stats.converged])
        self._talking.extend(step.talking)

    def levels(self, before: np.ndarray, after: np.ndarray) -> Levels:
        """Once the pass is over, with its energies."""
        played, delay_s, converged = np.array(self._figures).reshape(-1, 3).T
        steps, known = np.arange(len(played)), ~np.isnan(delay_s)
        delay_s = np.interp(steps, steps[known], delay_s[known]) if known.any() else 0 * steps
        played = played[(steps - np.rint(delay_s / STEP_S).astype(int)).clip(0, steps[-1])]
        playing = played > PLAYING_POWER
        if playing.any():
            playing &= played > PLAYING_SHARE * np.quantile(played[playing], 0.9)
        overload_db = self._overload_db or None
        return Levels(self.frames, before, after, playing, converged > 0, self._talk(), overload_db)

    def _talk(self) -> list[tuple[float, float]]:
        reading_s = round(STEP_S * self._samplerate) / self._samplerate / TALK_READINGS
        runs = _runs(np.array(self._talking), PAUSE_S / READING_S + 1)
        spans = [(reading_s * run[0] - ONSET_S, reading_s * (run[-1] + 1)) for run in runs]
        within = np.clip(spans, 0, self.frames / self._samplerate).round(3).tolist()
        return [(start_s, end_s) for start_s, end_s in within if end_s > start_s]


def _runs(flags: np.ndarray, apart: float) -> list[np.ndarray]:
    """The places of the flags that are set, grouped where they are at most `apart`."""
    places = np.flatnonzero(flags)
    return np.split(places, np.flatnonzero(np.diff(places) > apart) + 1) if len(places) else []
