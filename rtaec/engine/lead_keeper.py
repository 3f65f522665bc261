"""Keeps the queued reference well ahead of its echo, however the two streams miscount.

One frame of reference is read for each of the microphone. A lost packet, a muted client or a buffer
that was dropped leaves reference over, and each leftover makes the reference later, until it comes
after its echo and nothing can be cancelled. But no echo can come before `playback` was called:

    latency, from `playback` to the echo  =  backlog in the queue  +  delay in the engine

So backlog is moved into the engine's delay line, which loses nothing, since the engine is told. An
echo that then comes sooner or later than counted is still within reach, and its room is recognised.
"""

from rtaec.engine.abstract import Engine
from rtaec.engine.backlog import Backlog
from rtaec.engine.playback import PlaybackQueue

CHECK_HOPS = 4  # between two looks at the queue: 32 ms
# The delay to keep, and the one from which to go back to it, as shares of `max_delay_ms`.
LEAD_SHARE, LONGEST_SHARE = 0.3, 0.7
# Of the latency stays in the queue, up to CUSHION_S, so that a late block does not empty it.
CUSHION_SHARE, CUSHION_S = 0.25, 0.08
LEAST_SKIP_S = 0.03  # more than the backlog wavers with the phases of the two sides' blocks
# A backlog that grows by more than this at once, and loses the echo, is reference that no echo will
# follow. The latency is then taken to be what it was.
LEFT_OVER_S = 0.1
UNEVEN_S = 0.03  # by this much a network parts two streams without having lost anything
GAP_S = 0.15  # a microphone that stays away longer is waiting for a lost packet, or was muted
AWAY_S = 0.4  # longer than any jitter buffer waits
TRIAL_S = 0.6  # for the engine to find the echo, after a gap or a move by the queue's search


class LeadKeeper:
    """For the thread that calls `process`. All lengths are in frames."""

    def __init__(self, queue: PlaybackQueue, engine: Engine) -> None:
        options = engine.options
        self._queue, self._engine, self._rate = queue, engine, options.samplerate
        self._longest = options.max_delay_ms * options.samplerate / 1000
        self._backlog = Backlog(options.samplerate)
        self._latency: float | None = None  # of a stream, when it was last proven
        self._widest = 0.0  # the longest proven delay since the queue was last empty
        self._delay = 0.0  # the engine's; until it finds an echo, the least that this can be
        self._pushes, self._moved, self._trough = queue.pushes, queue.moved, 0
        self._written, self._block = queue.written, 0  # what `playback` is given at once
        self._proven = False  # an echo was being cancelled when `_latency` was taken
        self._unsettled = 0  # what is left of TRIAL_S since a gap, whose jump is yet to be found
        self._trial = 0  # what is left of TRIAL_S

    def begin_block(self, frames: int) -> None:
        """Before that much microphone is processed."""
        self._follow_search()
        queue, before = self._queue, self._trough
        if pushes := queue.pushes - self._pushes:
            self._block = max(queue.written - self._written, 0) // pushes
            self._pushes, self._written = self._pushes + pushes, queue.written
            self._backlog.note_trough(before)
        self._backlog.advance(frames)
        self._trough, self._trial = max(queue.queued - frames, 0), self._trial - frames
        self._unsettled, blind = self._unsettled - frames, False
        if self._latency is not None:
            if (gap := self._trough - self._block - before) > GAP_S * self._rate:
                self._unsettled = round(TRIAL_S * self._rate)
                self._engine.expect_jumps()
                self._engine.note_gap(gap > AWAY_S * self._rate)
            left_over = self._delay + self._trough - self._block - self._latency
            blind = left_over > max(self._delay, UNEVEN_S * self._rate) and self._trial <= 0
        self._engine.cover_jumps(blind and not self._engine.fits and queue.holds_sound)

    def check(self) -> None:
        """Between two hops, every CHECK_HOPS."""
        found, before = self._engine.delay, self._delay
        self._delay = before if found is None else found
        self._follow_search()
        if self._backlog.streaming:
            if abs(self._delay - before) > self._engine.framing.hop:  # the echo was found elsewhere
                self._latency = None
            self._follow_stream(self._delay)
        else:
            self._latency = None
            self._follow_burst(self._delay)
        self._queue.anchor(self._engine.is_tracking)

    def _follow_search(self) -> None:
        if moved := self._queue.moved - self._moved:
            self._moved, self._trough = self._moved + moved, max(self._trough - moved, 0)
            self._backlog.shorten(moved)
            self._latency = self._latency if self._proven else None
            self._trial = round(TRIAL_S * self._rate)

    def pass_over(self) -> None:
        """All that is queued was played while the microphone was away. Its echo may yet come."""
        if frames := self._queue.queued:
            hop = self._engine.framing.hop
            skipped = self._queue.skip(frames, min(frames // hop * hop, self._engine.memory), 0)
            self._engine.skip_reference(skipped, 0, True)

    def _follow_burst(self, delay: float) -> None:
        """The rest of an answer is queued, so give back only what the delay has lost during it."""
        if not self._trough:
            self._widest = 0.0
        elif self._engine.fits:
            self._widest = min(max(self._widest, delay), LEAD_SHARE * self._longest)
            if (lost := self._widest - delay) > LEAST_SKIP_S * self._rate:
                self._skip(lost, 0)

    def _follow_stream(self, delay: float) -> None:
        steady, latest, fits = self._backlog.steady, self._backlog.latest, self._engine.fits
        if steady is not None and (fits or self._latency is None):
            self._latency, self._proven = delay + steady, fits
        if self._latency is None or self._trial > 0:
            return
        if latest is not None and not fits:
            left_over = delay + latest - self._latency
            if left_over > min(LEFT_OVER_S * self._rate, max(delay, LEAST_SKIP_S * self._rate)):
                self._skip(latest - self._wanted_backlog(self._latency), left_over)
                return
        if steady is not None and (fits or self._unsettled <= 0 or self._engine.is_quiet):
            surplus = steady - self._wanted_backlog(delay + steady)  # to go back, if negative
            too_long = delay > LONGEST_SHARE * self._longest and self._engine.is_quiet
            # Going back from a delay that was a false match would put the echo out of reach.
            if surplus > LEAST_SKIP_S * self._rate or (too_long and self._proven):
                self._skip(surplus, 0)

    def _wanted_backlog(self, latency: float) -> float:
        cushion = min(CUSHION_SHARE * latency, CUSHION_S * self._rate)
        return max(cushion, latency - LEAD_SHARE * self._longest)

    def _skip(self, frames: float, unplayed: float) -> None:
        """Read on that much further, of which `unplayed` will never be heard."""
        hop = self._engine.framing.hop
        whole = int(min(frames, self._trough) / hop) * hop
        skipped = self._queue.skip(whole, self._engine.memory, whole - unplayed)
        self._engine.skip_reference(skipped, whole - unplayed, bool(unplayed))
        self._engine.expect_jumps()
        self._delay = max(self._delay + whole - unplayed, 0.0)
        self._trough -= whole
        self._backlog.shorten(whole)
