"""Cancels each block of the microphone as it arrives, and passes it on at once.

It has a thread to itself, so that no display, disk or pipe can make the virtual microphone late.
"""

import gc
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from rtaec.canceller import EchoCanceller
from rtaec.live.flow.capture import IDLE_POLL_S, Capture
from rtaec.live.flow.lineup import RingPair
from rtaec.live.pulse.main_loop import MainLoop
from rtaec.live.pulse.pipe_feed import PipeFeed
from rtaec.live.pulse.streams import Recorder, SinkFeed

Feed = PipeFeed | SinkFeed

SWITCH_S = 0.0002  # for which another thread may keep the GIL from this one; Python's is 5 ms


class Relay(Capture):
    """Only its own thread touches `loop` and the streams on it, until it is closed.

    The first of `recorders` is the microphone's.
    """

    def __init__(
        self,
        canceller: EchoCanceller,
        source: RingPair,
        recorders: Sequence[Recorder],
        feed: Feed,
        loop: MainLoop,
    ) -> None:
        self._recorders, self._feed, self._loop = recorders, feed, loop
        self._stopping = self._joined = False
        super().__init__(canceller, source, recorders, self._receive)

    def _run(self) -> None:
        turned_s = 0.0
        while not self._stopping and self._error is None:
            if not self._has_sound():  # writing to a sink turns the loop too
                self._loop.wait(IDLE_POLL_S)
            if not self._has_sound() and time.monotonic() < turned_s + IDLE_POLL_S:
                continue  # the server has only answered a question
            turned_s = time.monotonic()
            self._turn()
            if self._source.is_stepping:
                self._turn()

    def _has_sound(self) -> bool:
        return any(recorder.has_sound for recorder in self._recorders)

    def _catch_up(self) -> None:
        """A reader has nothing to do: all that has arrived is cancelled already."""

    def _receive(self) -> None:
        for recorder in self._recorders:
            recorder.receive()
            recorder.resize(self._feed.block_s)
        feed = self._feed
        if isinstance(feed, SinkFeed) and not self._joined and feed.queued_s is not None:
            self._joined = True
            self._recorders[0].join_cycle()  # so that each block has a whole cycle to get through
            feed.join_cycle()

    def _deliver(self, clean: NDArray[np.float32]) -> None:
        super()._deliver(clean)
        if len(clean) and not self._stopping and self._error is None:
            self._feed.write(clean)

    @property
    def lag_s(self) -> float | None:
        """By which the virtual microphone trails the real one; None until that is known."""
        if (queued_s := self._feed.queued_s) is None:
            return None
        return queued_s + self._source.waited_s + self._canceller.latency / self._feed.samplerate

    def close(self) -> None:
        self._stopping = True
        self._thread.join()
        super().close()


@contextmanager
def punctual_interpreter() -> Iterator[None]:
    """Python's two long pauses are shortened: the wait for the GIL, and a full collection."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_S)
    gc.freeze()  # Numba's objects take a tenth of a second to go through
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual_s)
