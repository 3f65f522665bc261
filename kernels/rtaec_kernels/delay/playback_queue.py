"""A queue of reference that moves its own read position when the echo says it is out of step.

One frame leaves for each frame of microphone. If capture loses a second, the reference stays a
second late from then on, and nothing in the queue's length tells that from a burst of speech
handed over early. Only the signals do: see `playback_search`.

Only one thread at a time may be in these kernels for one queue.
"""

from ..base.jit import kernel
from ..base.state import Floats2, State, reserved
from .playback_search import PAST, RATE_HZ, SIZE, WINDOW, Search, begin, scan
from .playback_whitener import HOP, Whitener, whiten

# Evidence is in standard deviations of chance. Chance passes this at one lag in two billion ...
CONVINCING = 6.2
# ... and reaches about this at the best of the lags within reach.
CHANCE = 4.5
# Beyond chance, a match must be this many times as good as the best within reach, which may be a
# reflection of it or a sound that is played twice.
MARGIN = 1.5
# Where a move leaves the echo if none had been seen before: room for jitter either way.
FIRST_DELAY_S = 0.04
# Coarse samples between segments (3 ms): a full queue is scanned just within one window.
SCAN_EVERY = 24
# Beyond any int16 sample: the search takes what is louder, or NaN, as silence.
LOUDEST = 1e6


class Playback(State):
    samples: Floats2  # ring; silence played for want of samples is written in too
    written: int
    read: int
    step: int  # frames in one coarse sample
    search: Search
    ref_whitener: Whitener
    mic_whitener: Whitener
    mic_sum: float
    filled: int  # coarse samples in the search's window
    window_end: int  # coarse position of `read` when the window being searched ended
    segment: int  # the next to scan, or −1
    moved: int  # frames by which the search has moved `read`, in all
    anchored: bool  # the echo is known not to be late, so a match far back is a talker's

    def __init__(self, samplerate: int, channels: int, frames: int, reach_s: float) -> None:
        self.step = -(-samplerate // RATE_HZ)
        coarse = (frames // self.step + PAST + SIZE) // HOP * HOP
        self.samples = reserved((coarse * self.step, channels))
        self.search = Search(coarse, round(reach_s * samplerate / self.step))
        self.search.good_delay = min(round(FIRST_DELAY_S * RATE_HZ), self.search.reach // 2)
        self.ref_whitener, self.mic_whitener, self.segment = Whitener(), Whitener(), -1


@kernel
def _advance(queue: Playback) -> None:
    """Count the frame just written, and make a coarse sample of each `step` of them."""
    queue.written += 1
    if queue.search.reach and queue.written % queue.step == 0:
        first, total = (queue.written - queue.step) % len(queue.samples), 0.0
        for n in range(first, first + queue.step):
            for c in range(queue.samples.shape[1]):
                total += queue.samples[n, c]
        at, ring = first // queue.step, queue.search.ref
        queue.ref_whitener.recent[HOP + at % HOP] = total if abs(total) < LOUDEST else 0.0
        if (at + 1) % HOP == 0:
            whiten(queue.ref_whitener, ring[(at + 1 - 2 * HOP) % len(ring) :])


@kernel
def push(queue: Playback, block: Floats2) -> None:
    """Append `block`, for which the caller has made sure there is room."""
    for n in range(len(block)):
        at = queue.written % len(queue.samples)
        for c in range(block.shape[1]):
            queue.samples[at, c] = block[n, c]
        _advance(queue)


@kernel
def drop(queue: Playback, frames: int) -> None:
    """Skip the oldest `frames` frames, or go back if that is negative."""
    queue.read = min(queue.read + frames, queue.written)


@kernel
def truncate(queue: Playback) -> None:
    """Take back all that has not been read."""
    queue.written = queue.read


@kernel
def _out_of_step(search: Search) -> bool:
    rival = max(CHANCE + MARGIN * (search.inside - CHANCE), MARGIN * search.at_good_delay)
    return search.outside > max(CONVINCING, rival)


@kernel
def _decide(queue: Playback) -> None:
    search = queue.search
    if _out_of_step(search):
        move = (search.good_delay - search.outside_delay) * queue.step
        move = 0 if move < 0 and queue.anchored else min(move, queue.written - queue.read)
        queue.read, queue.moved = queue.read + move, queue.moved + move
        queue.filled = search.summed = 0
    elif search.inside > CONVINCING:
        search.good_delay = search.inside_delay


@kernel
def _listen(queue: Playback) -> None:
    """Give the search one coarse sample of the microphone, and do its next piece of work."""
    search = queue.search
    sample = queue.mic_sum if abs(queue.mic_sum) < LOUDEST else 0.0
    queue.mic_whitener.recent[HOP + queue.filled % HOP] = sample
    queue.mic_sum = 0.0
    queue.filled += 1
    if queue.filled % HOP == 0:
        whiten(queue.mic_whitener, search.mic[queue.filled - HOP :])
    if queue.filled == WINDOW:
        begin(search)
        queue.filled, queue.segment, queue.window_end = 0, 0, queue.read // queue.step - HOP
    elif queue.segment >= 0 and queue.filled % SCAN_EVERY == 0:
        whitened = (queue.written // queue.step // HOP - 1) * HOP
        if scan(search, queue.segment, queue.window_end, whitened):
            queue.segment += 1
        else:
            queue.segment = -1
            _decide(queue)


@kernel
def pull(queue: Playback, mic: Floats2, out: Floats2) -> None:
    """Fill `out` with the reference for `mic`."""
    for n in range(len(out)):
        at, empty = queue.read % len(queue.samples), queue.read == queue.written
        for c in range(out.shape[1]):
            if empty:
                queue.samples[at, c] = 0
            out[n, c] = queue.samples[at, c]
        if empty:
            _advance(queue)
        queue.read += 1
        if queue.search.reach:
            queue.mic_sum += mic[n, 0]
            if queue.read % queue.step == 0:
                _listen(queue)
