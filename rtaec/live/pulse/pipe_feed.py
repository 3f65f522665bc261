"""Feeds PulseAudio's `module-pipe-source`, which passes each block on as it is written.

Such a source has no clock of its own. It runs on the real microphone's, so it cannot run dry, and
nothing has to be queued against a late block.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from rtaec.live.flow.cushion import BLOCK_S
from rtaec.live.flow.pacing import MOST_LAG_S
from rtaec.live.pulse.libpulse import SAMPLE_BYTES

PIECE_BYTES = 4096  # Linux writes so many to a pipe whole or not at all, and the server reads them
CAPACITY_BYTES = 1 << 20  # the most that Linux gives a user's pipe
UNHEARD_S = 0.2  # with nothing read: the server reads at once, but only while someone records
LONGEST_WAIT_S = 0.05  # the most that one write adds to that, so that our own stall is no evidence
CATCHING_UP = 2.0  # times real time: a long block that comes faster is left over from a stall


def fits(channels: int) -> bool:
    """Whether the server's reads end between two frames, as it takes for granted."""
    return sys.platform == "linux" and not PIECE_BYTES % (channels * SAMPLE_BYTES)


class PipeFeed:
    """`pipe` is a descriptor that is open both ways and never blocks. The caller closes it."""

    queued_s = 0.0

    def __init__(
        self,
        pipe: int,
        samplerate: int,
        block_s: float | None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """`block_s` is what the user has asked for."""
        import fcntl

        with suppress(OSError):  # a user's pipes have a limit in all
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, CAPACITY_BYTES)
        self.samplerate, self.block_s, self.dropouts = samplerate, block_s or BLOCK_S, 0
        self._pipe, self._clock = pipe, clock
        self._longest_s = MOST_LAG_S + 2 * self.block_s  # of a block, or a pause between two
        self._wrote_s, self._unread_s, self._left = clock(), 0.0, 0

    def write(self, block: NDArray[np.float32]) -> None:
        """Little of what piles up in a long stall is passed on: the meeting has moved on."""
        now_s, most = self._clock(), round(self._longest_s * self.samplerate)
        waited_s, self._wrote_s = now_s - self._wrote_s, now_s
        if len(block) > max(most, CATCHING_UP * waited_s * self.samplerate):
            return
        left = self._waiting_bytes()
        unread = 0 < self._left <= left
        self._unread_s = self._unread_s + min(waited_s, LONGEST_WAIT_S) if unread else 0.0
        if unheard := self._unread_s > UNHEARD_S:  # the next recorder must not begin in the past
            with suppress(BlockingIOError):
                os.read(self._pipe, left)
            left = 0
        data = block[-most:].tobytes()
        written = self._send(data)
        stalled = self._left > 0 and waited_s > self._longest_s
        self.dropouts += not unheard and (stalled or written < block.nbytes)
        self._left = left + written

    def _waiting_bytes(self) -> int:
        import fcntl
        import termios

        return int.from_bytes(fcntl.ioctl(self._pipe, termios.FIONREAD, bytes(4)), sys.byteorder)

    def _send(self, data: bytes) -> int:
        """As many whole pieces as the pipe has room for."""
        written = 0
        with suppress(BlockingIOError):
            while written < len(data):
                written += os.write(self._pipe, data[written : written + PIECE_BYTES])
        return written
