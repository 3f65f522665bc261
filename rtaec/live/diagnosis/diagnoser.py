"""Watches a stream, and names the likeliest cause once there is evidence that something is wrong.

Most times here are seconds in which the reference played, since its pauses show nothing.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtaec.engine.abstract import Engine
from rtaec.live.diagnosis import advice
from rtaec.live.diagnosis.advice import Verdict
from rtaec.live.diagnosis.examiner import Examiner, Finding

CLICK_S = 0.3  # a signal that has had less sound than this has had none: devices click as they open
ZEROS_S = 4.0  # longer than a wireless microphone takes to wake
UNEXPLAINED_S = 4.0  # of sound in the microphone alone: more than a greeting before the call starts
LOUD_POWER = 1e-4  # -40 dB of full scale: above any hiss, so that a steady sound counts too
NO_ECHO_S = 5.5  # longer than the canceller searches, and than the longest delay
# The wait between two examinations: this share of the time for which things have been as they are,
# within these bounds. One takes some 50 ms of a core.
WAIT_SHARE, WAITS_S = 0.25, (0.6, 10.0)
SAME_LAG_S = 0.02  # two examinations must agree as closely as this; clocks part by less meanwhile
# For a mix to show itself, before an early echo with no room in it is believed: to wait for the
# reference would then cancel the talker.
DRY_DOUBT_S = 5.0
CLEARING_EXAMINATIONS = 3  # on end with no crosstalk: one may fall where only the far end speaks


class Diagnoser:
    """`verdict` follows from the blocks that `engine` has cancelled.

    Args:
        played: The reference is what the stream itself played.
        make_up: Is told the lag of each echo, and says whether it has lined the two up anew.
    """

    def __init__(self, engine: Engine, played: bool, make_up: Callable[[float], bool]) -> None:
        options = engine.options
        self._engine, self._played, self._make_up = engine, played, make_up
        latest_s = options.max_delay_ms / 1000 or engine.tail() / options.samplerate
        self._reach_s = -options.early_ms / 1000, latest_s
        self.examiner = Examiner(options.samplerate, 1, options.ref_channels)
        self._elapsed_s = self._alive_s = self._heard_s = self._played_s = 0.0
        self._untracked_s = self._steady_s = self._waited_s = 0.0
        self._tracking, self._no_echo, self._last = False, False, Finding()
        self._echo_s: float | None = None  # on which the last two examinations agree
        self._suspected_s = 0.0  # what `_played_s` was when crosstalk was last seen
        self._crosstalk = 0  # the examinations that it takes to clear the suspicion

    def add(self, mic: NDArray[np.float32], ref: NDArray[np.float32]) -> None:
        engine, seconds = self._engine, len(mic) / self._engine.options.samplerate
        self.examiner.add(np.ascontiguousarray(mic[:, :1]), ref)
        self._elapsed_s += seconds
        if self._alive_s < CLICK_S:
            self._alive_s += seconds * bool(mic.any())
        if self._played_s < CLICK_S:
            self._heard_s += seconds * (engine.hears_talk or _is_loud(mic))
        if self._tracking != engine.is_tracking:
            self._tracking, self._untracked_s, self._echo_s = engine.is_tracking, 0.0, None
            self._no_echo, self._steady_s = False, self._steady_s * self._tracking
        if finding := self.examiner.collect():
            self._weigh(finding)
        if engine.is_playing or _is_loud(ref):
            self._played_s += seconds
            self._untracked_s += seconds * (not self._tracking)
            self._examine_when_due(seconds)

    def _examine_when_due(self, seconds: float) -> None:
        self._steady_s += seconds
        self._waited_s += seconds
        wait_s = min(max(WAIT_SHARE * self._steady_s, WAITS_S[0]), WAITS_S[1])
        healthy = self._played and self._tracking and not self._crosstalk
        if self._waited_s >= wait_s and not (healthy or self.examiner.busy):
            self._waited_s = 0.0
            self.examiner.begin()

    def _weigh(self, finding: Finding) -> None:
        if self._played and (finding.crosstalk_s or 0) > 0:  # nothing is played before it is heard
            finding = Finding(echo_s=finding.crosstalk_s)
        last, self._last = self._last, finding
        if finding.crosstalk_s is None:
            self._crosstalk = max(self._crosstalk - 1, 0)
        else:
            self._suspected_s = self._played_s
            if _agree(finding.crosstalk_s, last.crosstalk_s):
                self._crosstalk = CLEARING_EXAMINATIONS
            elif not self._crosstalk:  # to be followed up soon
                self._steady_s = 0.0
        unfound = self._engine.finds_no_echo and finding == Finding()
        self._no_echo |= unfound and self._untracked_s >= NO_ECHO_S
        self._echo_s = finding.echo_s if self._is_echo(finding, last) else None
        if self._echo_s is not None and self._make_up(self._echo_s):
            self.examiner.forget()
            self._last, self._echo_s, self._untracked_s, self._steady_s = Finding(), None, 0.0, 0.0

    def _is_echo(self, finding: Finding, last: Finding) -> bool:
        if self._crosstalk or not _agree(finding.echo_s, last.echo_s):
            return False
        sure = (finding.echo_s or 0) >= 0 or self._echo_s is not None or finding.rings & last.rings
        return sure or self._played_s - self._suspected_s >= DRY_DOUBT_S

    @property
    def verdict(self) -> Verdict:
        if self._alive_s < CLICK_S:
            return advice.MICROPHONE_SILENT if self._elapsed_s >= ZEROS_S else Verdict()
        if self._crosstalk:
            return advice.REFERENCE_HOLDS_MICROPHONE
        if self._played_s < CLICK_S and self._heard_s >= UNEXPLAINED_S:
            return advice.NOTHING_PLAYED if self._played else advice.REFERENCE_SILENT
        if self._tracking:
            return Verdict()
        if self._echo_s is not None and self._echo_s < self._reach_s[0]:
            return advice.reference_late(-self._echo_s)
        if self._echo_s is not None and self._echo_s > self._reach_s[1]:
            return advice.echo_late(self._echo_s)
        return advice.NO_ECHO if self._no_echo else Verdict()


def _is_loud(block: NDArray[np.float32]) -> bool:
    return bool(np.square(block).sum() > LOUD_POWER * block.size)


def _agree(lag_s: float | None, other_s: float | None) -> bool:
    return lag_s is not None and other_s is not None and abs(lag_s - other_s) < SAME_LAG_S
