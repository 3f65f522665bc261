"""Telling from a stream's count of frames that its device has gone, or has lost sound."""

import math

# A device that delivers nothing for this long is lost. Bluetooth takes seconds to wake.
LOST_AFTER_S = 5.0
# The most that one look adds to that count, so that a suspended process blames no device.
LONGEST_LOOK_S = 0.25
# Long enough to hold a look that comes soon after a block, and too short for drift to matter.
WINDOW_S = 1.0
# Less than this beyond one block is taken for the scheduler's jitter.
LEAST_GAP_S = 0.015


class Watchdog:
    """Notices a stream that no longer advances."""

    def __init__(self) -> None:
        self._frames, self._looked_s, self._silent_s = 0, -math.inf, 0.0

    def lost(self, now_s: float, frames: int) -> bool:
        """Call it a few times a second, with the frames delivered so far."""
        waited_s = min(now_s - self._looked_s, LONGEST_LOOK_S)
        self._silent_s = self._silent_s + waited_s if frames == self._frames else 0.0
        self._frames, self._looked_s = frames, now_s
        return self._silent_s > LOST_AFTER_S


class GapCounter:
    """Counts dropouts for a host API that flags none, by the sound that the clock says is owed.

    Sound that is merely late is made up for. So the least that is owed in a second stays level,
    and steps up for good where sound was lost.
    """

    def __init__(self, samplerate: int) -> None:
        self.gaps = 0
        self._samplerate, self._frames = samplerate, 0
        self._block_s = self._owed_s = self._owed_before_s = math.inf
        self._window_ends_s = -math.inf

    def look(self, now_s: float, frames: int) -> None:
        """Call it some twenty times a second or more, with the frames delivered so far."""
        if frames == self._frames:
            return
        self._block_s = min(self._block_s, (frames - self._frames) / self._samplerate)
        self._frames = frames
        self._owed_s = min(self._owed_s, now_s - frames / self._samplerate)
        if now_s >= self._window_ends_s:
            self.gaps += self._owed_s - self._owed_before_s > self._block_s + LEAST_GAP_S
            self._owed_before_s, self._owed_s = self._owed_s, math.inf
            self._window_ends_s = now_s + WINDOW_S
