"""Clean sound waiting for its reader."""

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.live.ring import Ring, append, fetch


class Backlog:
    """The newest `limit` frames not yet read; older ones are dropped and counted in `missed`."""

    def __init__(self, limit: int, channels: int) -> None:
        self.limit, self.missed = limit, 0
        self._ring = Ring(limit, channels)
        self._position = 0

    def __len__(self) -> int:
        return self._ring.written - self._position

    def append(self, block: NDArray[np.float32]) -> None:
        append(self._ring, block)
        excess = max(0, len(self) - self.limit)
        self._position += excess
        self.missed += excess

    def pop(self, frames: int) -> NDArray[np.float32]:
        block = np.empty((frames, self._ring.samples.shape[1]), np.float32)
        fetch(self._ring, self._position, block)
        self._position += frames
        return block
