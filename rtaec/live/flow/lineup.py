"""Where a live canceller gets a microphone and its reference, lined up frame for frame."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.live.callback import Exchange
from rtaec_kernels.live.ring import Ring, fetch

# Of a ring, only this share is trusted: the callback may be writing over the rest.
SAFE_SHARE = 0.9
# Two devices' clocks may slip this far before they are lined up anew, which is a jump in delay.
MAX_SLIP_S = 0.06
# A slip must last this long, so that one late block is not taken for one.
SLIP_LASTS_S = 0.3

Columns = list[int] | None  # the channels of a ring that are used, from 0; None for all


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


def _read(ring: Ring, columns: Columns, start: int, end: int) -> NDArray[np.float32]:
    """Frames `start` to `end`, with silence for any from before or after the stream."""
    block = np.empty((end - start, ring.samples.shape[1]), np.float32)
    fetch(ring, start, block)
    block[: max(0, -start)] = 0
    block[max(0, ring.written - start) :] = 0
    return block if columns is None else block.take(columns, axis=1)


class RingPair(ABC):
    """A microphone's ring and its reference's, which may be one and the same."""

    played = False  # whether the reference is what the stream itself played
    is_stepping = False  # whether the last `take` may have kept some sound back for the next
    waited_s = 0.0  # by the microphone, for a late reference

    def __init__(self, mic: Ring, ref: Ring, columns: tuple[Columns, Columns]) -> None:
        self._mic, self._ref, self._columns, self._position = mic, ref, columns, 0

    @abstractmethod
    def take(self, final: bool = False) -> Take:
        """All that has arrived since the last call; `final` once the streams have stopped."""

    def make_up(self, lag_s: float) -> bool:
        """Line the two up anew for an echo of this lag, if there is a need and a way."""
        return False

    def _take(self, end: int, ref_offset: int) -> Take:
        oldest = self._mic.written - int(SAFE_SHARE * len(self._mic.samples))
        start = max(self._position, oldest)
        end = max(start, end)
        missed, self._position = start - self._position, end
        ref = self._read_ref(start + ref_offset, end + ref_offset)
        return Take(_read(self._mic, self._columns[0], start, end), ref, missed)

    def _read_ref(self, start: int, end: int) -> NDArray[np.float32]:
        return _read(self._ref, self._columns[1], start, end)


class InStepSource(RingPair):
    """One stream fills both, so equal positions go together."""

    def take(self, final: bool = False) -> Take:
        heard = self._mic.written
        return self._take(heard if final else min(heard, self._ref.written), 0)


class PlayedSource(InStepSource):
    """One duplex stream: the reference is what it played."""

    played = True

    def __init__(self, exchange: Exchange, mic_columns: Columns = None) -> None:
        super().__init__(exchange.heard, exchange.played, (mic_columns, None))


class MonitorSource(RingPair):
    """Two input streams, each on its own clock: the second one is the reference.

    They are lined up by when they arrive, to within a slip and a block either way. The canceller's
    `early_ms` must cover that.
    """

    def __init__(
        self,
        mic: Ring,
        ref: Ring,
        samplerate: int,
        buffering_s: float = 0,
        columns: tuple[Columns, Columns] = (None, None),
    ) -> None:
        """`buffering_s` is how much larger than usual the streams' blocks may be."""
        super().__init__(mic, ref, columns)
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
