"""Spectra of the recent reference, as a partitioned filter needs them.

A partition is two hops long and its transform four, and a new spectrum is taken every hop, so
partition p meets the spectrum that is 2p hops old.
"""

from .fft import Fft, forward, split
from .framing import Framing
from .jit import kernel
from .state import Floats, Floats2, Ints, State, zeros
from .vectors import copy, slide

BATCH = 8


class RefHistory(State):
    recent: Floats2  # [loudspeaker, sample]
    re: Floats2  # a ring for each loudspeaker, one after the other
    im: Floats2
    rows: Ints  # the row that each partition of each loudspeaker meets now
    newest: int
    fft: Fft

    def __init__(self, framing: Framing, speakers: int, partitions: int) -> None:
        self.recent = zeros((speakers, framing.size))
        self.re, self.im = (zeros((speakers * 2 * partitions, framing.bins)) for _ in range(2))
        self.rows = zeros(speakers * partitions, "int64")
        self.fft = Fft(max(speakers, BATCH), framing.size)


@kernel
def append(history: RefHistory, hop: Floats2) -> None:
    speakers, fft = len(hop), history.fft
    slots = len(history.re) // speakers
    history.newest = (history.newest + 1) % slots
    for speaker in range(speakers):
        slide(history.recent[speaker], hop[speaker])
        copy(history.recent[speaker], fft.samples[speaker])
    forward(fft, speakers)
    for speaker in range(speakers):
        first, slot = speaker * slots, history.newest
        split(fft.parts[speaker], history.re[first + slot], history.im[first + slot])
        for p in range(slots // 2):
            history.rows[first // 2 + p] = first + slot
            slot += slots - 2 if slot < 2 else -2


@kernel
def rewrite(history: RefHistory, speaker: int, past: Floats) -> None:
    """Replace one loudspeaker's history; `past` ends now and is three hops longer than the tail."""
    fft, slots, size = history.fft, len(history.re) // len(history.recent), history.recent.shape[1]
    copy(past[len(past) - size :], history.recent[speaker])
    for first in range(0, slots, BATCH):
        count = min(BATCH, slots - first)
        for i in range(count):
            copy(past[len(past) - size - (first + i) * (size // 4) :], fft.samples[i])
        forward(fft, count)
        for i in range(count):
            row = speaker * slots + (history.newest - first - i) % slots
            split(fft.parts[i], history.re[row], history.im[row])
