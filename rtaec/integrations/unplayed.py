"""Reference that an agent has sent to its loudspeaker, on its way to the canceller. Private."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

Sound = tuple[NDArray[np.float32], int]  # (frames, channels), and their rate


class Unplayed:
    """A queue of sounds of any rates, measured in seconds."""

    def __init__(self) -> None:
        self._sounds: deque[Sound] = deque()
        self.seconds = 0.0

    def append(self, samples: NDArray[np.float32], samplerate: int) -> None:
        self._sounds.append((samples, samplerate))
        self.seconds += len(samples) / samplerate

    def put_back(self, samples: NDArray[np.float32], samplerate: int) -> None:
        self._sounds.appendleft((samples, samplerate))
        self.seconds += len(samples) / samplerate

    def take(self, seconds: float) -> list[Sound]:
        """Remove the oldest `seconds`, or all there is."""
        taken: list[Sound] = []
        while self._sounds and seconds > 0:
            samples, rate = self._sounds.popleft()
            self.seconds -= len(samples) / rate
            if (wanted := round(seconds * rate)) < len(samples):
                self.put_back(samples[wanted:], rate)
                return [*taken, (samples[:wanted], rate)]
            taken.append((samples, rate))
            seconds -= len(samples) / rate
        if not self._sounds:
            self.seconds = 0.0  # and no rounding error
        return taken
