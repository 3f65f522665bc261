"""When to silence a microphone that no canceller can clean: while it hears the agent. Private."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from rtaec.integrations.watch import SOUND_POWER

RING_S = 0.3  # after the longest delay: a living room's echo has fallen by 35 dB in this time


class HalfDuplex:
    """All times are by `time.monotonic`."""

    def __init__(self, max_delay_ms: float) -> None:
        self._reach_s = max_delay_ms / 1000 + RING_S
        self._sounds_until = -math.inf  # when the agent's last sound will have been played
        self._echoes_until = -math.inf  # of sound that was played with no canceller to hear it

    def played(self, samples: NDArray[np.float32], ends_at: float) -> None:
        if samples.any() and np.square(samples).mean() > SOUND_POWER:
            self._sounds_until = ends_at

    def halted(self, at: float) -> None:
        self._sounds_until = min(self._sounds_until, at)

    def resumed(self, ends_at: float) -> None:
        self._sounds_until = ends_at

    def missed(self) -> None:
        """No canceller has taken what was played until now, so none will remove its echo."""
        self._echoes_until = min(self._sounds_until, time.monotonic()) + self._reach_s

    def silences(self, frame_s: float) -> bool:
        """Whether the last `frame_s` of the microphone may hold such an echo."""
        return time.monotonic() - frame_s < self._echoes_until
