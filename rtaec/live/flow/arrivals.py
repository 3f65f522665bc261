"""Two streams lined up by when their sound arrives, so closely that neither has to be held back.

A block is often late, but never early. So the most by which a stream has been ahead of the clock,
within a window, says when its sound arrives, to a fraction of a millisecond.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from rtaec.engine.abstract import Engine
from rtaec.live.flow.lineup import Columns, RingPair, Take
from rtaec_kernels.live.ring import Ring

WINDOW_S = 0.5  # holds a punctual block of each stream, even on a busy machine
LONGEST_LOOK_S = 0.05  # the most that one look adds to it, so that our own stall ends no window
SLIP_S = 0.001  # more than two windows differ by chance, and too little for a listener to notice
DRIFT_S = 0.003  # a slip up to this is two clocks' drift; a larger one may be lost sound
STALL_S = 0.25  # the longest that the microphone waits for a reference that has stopped
# An echo needs a lead of its reference: 8 ms for the filter's first taps, and some for drift.
LEAST_LEAD_S, LEAD_S = 0.010, 0.012
AMPLE_LEAD_S = 0.020  # an echo keeps so much, for the path to shorten as the device is moved
MOST_BACK_S = 0.05  # the largest blocks of a wireless loudspeaker's monitor
MOST_WAIT_S = 0.15  # for a late reference; a longer lag is for the user to choose


class ArrivalSource(RingPair):
    """`take` must be called as each block arrives, and what it gives be cancelled by `engine`."""

    def __init__(
        self,
        mic: Ring,
        ref: Ring,
        engine: Engine,
        columns: tuple[Columns, Columns] = (None, None),
        buffering_s: float = 0,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """`buffering_s` is how much larger than usual the streams' blocks may be."""
        super().__init__(mic, ref, columns)
        self._longer_s = 2 * buffering_s
        self._engine, self._rate, self._clock = engine, engine.options.samplerate, clock
        self._skew: int | None = None  # the reference's frame that goes with the microphone's 0
        self._step = 0  # by which that is to change, at the end of the engine's hop
        self._meant = False  # that step is for `make_up`, so no sound was lost
        self._wait = 0  # frames by which the microphone waits for a late reference
        self._looked_s, self._monitored, self._stalled_s = -math.inf, 0, 0.0
        self._ahead, self._window_s = [-math.inf] * 2, 0.0

    def take(self, final: bool = False) -> Take:
        heard, monitored = self._mic.written, self._ref.written
        if self._skew is None:
            if not (final or (heard and monitored)):
                return self._take(0, 0)
            self._skew = monitored - heard
        self._look(self._skew)
        if self._step and not self._engine.hop_remaining:
            self._skew += self._slip(self._position + self._skew)
        stalled = self._stalled_s > STALL_S + self._longer_s
        end = heard if stalled else min(heard, monitored - self._skew)
        self.is_stepping = bool(self._step)
        if self.is_stepping:
            end = min(end, self._position + self._engine.hop_remaining)
        return self._take(heard if final else end, self._skew)

    def make_up(self, lag_s: float) -> bool:
        """Wait for a late reference. Take an early one further back, and so never wait for it."""
        wait_s, options = self._wait / self._rate, self._engine.options
        if options.early_ms or 1000 * lag_s > options.max_delay_ms:  # both are the user's to set
            return False
        if lag_s < LEAST_LEAD_S:
            wanted_s = wait_s + LEAD_S - lag_s
        else:
            wanted_s = min(max(wait_s + AMPLE_LEAD_S - lag_s, -MOST_BACK_S), wait_s)
        if wanted_s > MOST_WAIT_S or abs(wanted_s - wait_s) < LEAD_S - LEAST_LEAD_S:
            return False
        wait = round(wanted_s * self._rate)
        self._step, self._wait, self._meant = self._step + wait - self._wait, wait, True
        self.waited_s = max(wanted_s, 0)
        return True

    def _look(self, skew: int) -> None:
        now_s = self._clock()
        for side, ring in enumerate((self._mic, self._ref)):
            self._ahead[side] = max(self._ahead[side], ring.written - now_s * self._rate)
        passed_s, self._looked_s = min(now_s - self._looked_s, LONGEST_LOOK_S), now_s
        self._window_s += passed_s
        self._stalled_s = self._stalled_s + passed_s if self._ref.written == self._monitored else 0
        self._monitored = self._ref.written
        if self._window_s >= WINDOW_S + self._longer_s:
            step = round(self._ahead[1] - self._ahead[0]) + self._wait - skew
            self._step = step if abs(step) > SLIP_S * self._rate else 0
            self._ahead, self._window_s = [-math.inf] * 2, 0.0

    def _slip(self, position: int) -> int:
        """Make the step from this frame of the reference, if it has come that far.

        The engine is told where that keeps its echo in place. Where sound was lost instead, the
        step itself puts the echo back.
        """
        step, engine = self._step, self._engine
        if step > 0 and position + step > self._ref.written:
            return 0
        whole = self._meant or engine.fits or abs(step) <= DRIFT_S * self._rate
        if whole and abs(step) < engine.memory:
            skipped = self._read_ref(position, position + max(step, 0))
            engine.slip_reference(np.ascontiguousarray(skipped), step)
        self._step, self._meant = 0, False
        return step
