"""Spectra of the recent reference, as a partitioned filter needs them.

A partition is two hops long and its transform four, and a new spectrum is taken every hop, so
partition p meets the spectrum that is 2p hops old.
"""

from ..base.fft import Fft, forward
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import copy, peak, slide

SILENT_SAMPLE = 1e-7  # under the last bit of 24
REWRITE_SLOTS = 6  # a hop, after a realignment: all at once would be the slowest hop by far


class ReferenceSpectra(State):
    recent: Floats2  # [loudspeaker, sample]
    re: Floats2  # a ring for each loudspeaker, one after the other
    im: Floats2
    slots: int  # in each ring
    reach: int  # those that the filter's present tail meets
    rows: Ints  # the row that each partition of each loudspeaker meets now
    newest: int
    valid: int  # the spectra from this age on are from before a realignment or a silence
    silent_hops: int
    fft: Fft

    def __init__(self, framing: Framing, speakers: int, partitions: int, least: int = 0) -> None:
        """For filters of up to so many `partitions`, and with at `least` so many slots."""
        self.recent, self.fft = zeros((speakers, framing.size)), framing.fft(framing.size)
        self.reach = 2 * partitions
        self.slots = self.valid = max(self.reach, least)
        self.re, self.im = (zeros((speakers * self.slots, framing.bins)) for _ in range(2))
        self.rows = zeros(speakers * partitions, "int64")


@kernel
def is_silent(history: ReferenceSpectra) -> bool:
    """Whether every spectrum in reach is zero, so that there is no echo to estimate."""
    return history.silent_hops > history.reach + 4


@kernel
def find_rows(history: ReferenceSpectra, age: int, rows: Ints) -> None:
    """The row that each partition met `age` hops ago."""
    slots, speakers = history.slots, len(history.recent)
    for speaker in range(speakers):
        slot, own = (history.newest - age) % slots, rows[speaker * len(rows) // speakers :]
        for p in range(history.reach // 2):
            own[p] = speaker * slots + slot
            slot += slots - 2 if slot < 2 else -2


@kernel
def append(history: ReferenceSpectra, hop: Floats2) -> None:
    slots, heard = history.slots, False
    for speaker in range(len(hop)):
        heard |= peak(hop[speaker]) > SILENT_SAMPLE
    history.silent_hops = 0 if heard else history.silent_hops + 1
    history.valid = min(history.valid + 1, history.reach if is_silent(history) else slots)
    if is_silent(history):
        return
    history.newest = (history.newest + 1) % slots
    for speaker in range(len(hop)):
        row, recent = speaker * slots + history.newest, history.recent[speaker]
        slide(recent, hop[speaker])
        forward(history.fft, recent, 0, (history.re[row], history.im[row]))
    find_rows(history, 0, history.rows)


@kernel
def write_spectrum(history: ReferenceSpectra, speaker: int, age: int, samples: Floats) -> None:
    """`samples` are the four hops that ended `age` hops ago."""
    row = speaker * history.slots + (history.newest - age) % history.slots
    forward(history.fft, samples, 0, (history.re[row], history.im[row]))


@kernel
def stale_span(history: ReferenceSpectra) -> int:
    """How many of the reference's last samples the next `rewrite` needs."""
    oldest = min(history.valid + REWRITE_SLOTS, history.reach) - 1
    return (oldest + 4) * (history.recent.shape[1] // 4)


@kernel
def rewrite(history: ReferenceSpectra, speaker: int, past: Floats) -> None:
    """Replace the youngest stale spectra from `past`, the last `stale_span` samples."""
    size, stop = history.fft.size, min(history.valid + REWRITE_SLOTS, history.reach)
    copy(past[len(past) - size :], history.recent[speaker])
    for age in range(history.valid, stop):
        write_spectrum(history, speaker, age, past[(stop - 1 - age) * (size // 4) :][:size])
    history.silent_hops = 0
    if speaker == len(history.recent) - 1:
        history.valid = stop
