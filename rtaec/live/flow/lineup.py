"""Where a live canceller gets a microphone and its reference, lined up frame for frame."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rtaec.live.flow.same_signal import is_copy
from rtaec_kernels.live.callback import Exchange
from rtaec_kernels.live.ring import Ring, fetch

# Of a ring, only this share is trusted: the callback may be writing over the rest.
SAFE_SHARE = 0.9
# Two devices' clocks may slip this far before they are lined up anew, which is a jump in delay.
MAX_SLIP_S = 0.06
# A slip must last this long, so that one late block is not taken for one.
SLIP_LASTS_S = 0.3
# This much microphone is looked for in the reference, as far again on either side.
COMPARED_S = 0.25


class Take(NamedTuple):
    mic: NDArray[np.float32]
    ref: NDArray[np.float32]
    missed: int  # frames before these that were overwritten before they were taken


class Input(Protocol):
    """A running stream that records into `heard`."""

    @property
    def heard(self) -> Ring: ...
    @property
    def dropouts(self) -> int: ...
    @property
    def load(self) -> float: ...
    def check(self) -> None: ...
    def close(self) -> None: ...


class Source(Protocol):
    def take(self, final: bool = False) -> Take:
        """All that has arrived since the last call; `final` once the streams have stopped."""


def _read(ring: Ring, start: int, end: int) -> NDArray[np.float32]:
    """Frames `start` to `end`, with silence for any from before or after the stream."""
    block = np.empty((end - start, ring.samples.shape[1]), np.float32)
    fetch(ring, start, block)
    block[: max(0, -start)] = 0
    block[max(0, ring.written - start) :] = 0
    return block


class _Reader:
    def __init__(self, mic: Ring, ref: Ring) -> None:
        self._mic, self._ref, self._position = mic, ref, 0

    def _take(self, end: int, ref_offset: int) -> Take:
        oldest = self._mic.written - int(SAFE_SHARE * len(self._mic.samples))
        start = max(self._position, oldest)
        end = max(start, end)
        missed, self._position = start - self._position, end
        ref = _read(self._ref, start + ref_offset, end + ref_offset)
        return Take(_read(self._mic, start, end), ref, missed)


class PlayedSource(_Reader):
    """One duplex stream: the reference is what it played."""

    def __init__(self, exchange: Exchange) -> None:
        super().__init__(exchange.heard, exchange.played)

    def take(self, final: bool = False) -> Take:
        return self._take(self._mic.written if final else self._both(), 0)

    def _both(self) -> int:
        return min(self._mic.written, self._ref.written)


class MonitorSource(_Reader):
    """Two input streams, each on its own clock: the second one is the reference.

    They are lined up by when they arrive, to within a slip and a block either way. The canceller's
    `early_ms` must cover that.
    """

    def __init__(self, mic: Ring, ref: Ring, samplerate: int, buffering_s: float = 0) -> None:
        """`buffering_s` is how much larger than usual the streams' blocks may be."""
        super().__init__(mic, ref)
        self._samplerate = samplerate
        self._max_slip = (MAX_SLIP_S + buffering_s) * samplerate
        self._slip_lasts = (SLIP_LASTS_S + buffering_s) * samplerate
        self._skew: int | None = None  # ref.written − mic.written when last lined up
        self._in_step_at = 0

    def take(self, final: bool = False) -> Take:
        heard, monitored = self._mic.written, self._ref.written
        skew = monitored - heard
        if self._skew is None:
            if not (final or (heard and monitored)):
                return self._take(0, 0)
            self._skew = skew
        if abs(skew - self._skew) <= self._max_slip:
            self._in_step_at = heard
        elif heard - self._in_step_at > self._slip_lasts:
            self._skew, self._in_step_at = skew, heard
        return self._take(heard if final else min(heard, monitored - self._skew), self._skew)

    def reference_is_microphone(self) -> bool:
        """Whether the two have just carried the same signal."""
        length = round(COMPARED_S * self._samplerate)
        margin, skew = length + round(self._max_slip), self._skew or 0
        end = min(self._mic.written, self._ref.written - skew) - margin
        mic = _read(self._mic, end - length, end)
        ref = _read(self._ref, end + skew - length - margin, end + skew + margin)
        return is_copy(mic.mean(axis=1), ref.mean(axis=1), self._samplerate)
