"""Where a container places each moment of a track's sound, and so the picture that goes with it.

A track may start late, and a recorder's sound card runs on another clock than its time stamps.
"""

from collections.abc import Sequence

import numpy as np

from rtaec.audio_io.media.tracks import JITTER_S
from rtaec.audio_io.recording import Recording

SMOOTHED_STAMPS = 11  # a second apart; their median is free of a browser's jitter
STEADY_S = 0.02  # stamps that stray no further are rounded or jittered: half a frame of film
MOST_SLOPE = 10 * JITTER_S  # seconds a second; stamps that move faster belong to a new clock


class Timeline:
    """From a survey's stamps. With none, the sound's own time is the container's."""

    def __init__(self, stamps: Sequence[tuple[float, float]] = ()) -> None:
        self._times, late = np.array(stamps or [(0.0, 0.0)]).T
        self.start_s = float(late[0])
        around = np.pad(late, SMOOTHED_STAMPS // 2, "edge")
        late = np.median(np.lib.stride_tricks.sliding_window_view(around, SMOOTHED_STAMPS), axis=1)
        steps = np.diff(late, prepend=self.start_s)
        late = np.cumsum(np.where(abs(steps) < MOST_SLOPE, steps, 0))
        self._late = self.start_s + late * (abs(late).max() > STEADY_S)

    @classmethod
    def of(cls, recording: Recording) -> "Timeline":
        recording.frames()  # which surveys a track
        return cls(recording.media.survey.stamps if recording.media else ())

    def stamp(self, time_s: float) -> float:
        """The container's time of the sound that is `time_s` into the track."""
        return time_s + float(np.interp(time_s, self._times, self._late))
