"""How much reference stands in the playback queue for good, as opposed to passing through it.

Blocks come unevenly on both sides, so the queue's length says little at any one moment. What counts
is its troughs: the length just before more is added. While these stay level, the player is being
fed as fast as it plays, and their lowest is reference that waits for no reason the queue can see.
"""

from collections import deque

# Troughs over this long give the backlog: longer than a network holds packets back for a lost one.
STEADY_S = 0.6
# After a step in the backlog, this long at the new level confirms it: three of pipecat's chunks.
STEP_S = 0.12
# Troughs are level if the first and last differ by less than this share of the time between them.
# A burst of speech, or a microphone that is catching up, changes the queue faster.
LEVEL_SHARE = 0.2
# With nothing added for this long, the stream has ended.
ENDED_S = 0.5


class Backlog:
    """All lengths are in frames, and time is counted in frames of the microphone."""

    def __init__(self, samplerate: int) -> None:
        self._samplerate = samplerate
        self._troughs: deque[tuple[int, int]] = deque()  # when, and how long the queue was
        self._now = 0
        self.streaming = False  # the troughs have been level for STEADY_S, and still come

    def note_trough(self, queued: int) -> None:
        troughs, steady = self._troughs, STEADY_S * self._samplerate
        troughs.append((self._now, queued))
        while len(troughs) > 2 and self._now - troughs[1][0] >= steady:
            troughs.popleft()
        self.streaming |= self._level_over(STEADY_S) is not None

    def advance(self, frames: int) -> None:
        self._now += frames
        if self._troughs and self._now - self._troughs[-1][0] > ENDED_S * self._samplerate:
            self._troughs.clear()
            self.streaming = False

    def _level_over(self, seconds: float) -> int | None:
        """The lowest trough of that time, if they were level."""
        if not self._troughs:
            return None
        end, last = self._troughs[-1]
        lowest = last
        for when, queued in reversed(self._troughs):
            lowest = min(lowest, queued)
            if end - when >= seconds * self._samplerate:
                return lowest if abs(last - queued) <= LEVEL_SHARE * (end - when) else None
        return None

    @property
    def steady(self) -> int | None:
        """The backlog of the last STEADY_S; None unless it has been level."""
        return self._level_over(STEADY_S)

    @property
    def latest(self) -> int | None:
        """The backlog of the last STEP_S; None unless it has been level."""
        return self._level_over(STEP_S)

    def shorten(self, frames: int) -> None:
        """That many frames have been taken out of the queue."""
        self._troughs = deque(
            (when, queued - frames) for when, queued in self._troughs if queued >= frames
        )
