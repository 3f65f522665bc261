"""Two recordings made ready for the search, so that any piece can be tried at any lag."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import IO

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal
from rtaec.offline.align.correlate import CELL, FAR, HOP, RATE, Match, matches, spectra_of, whiten
from rtaec.offline.align.landmarks import LandmarkTable, find_peaks

PIECE_S = 4  # long enough to hold speech; short enough that clock drift does not blur its peak
PIECE = PIECE_S * RATE
SCALE = np.float32(512)  # to bytes: a whitened signal's RMS becomes about 20, and clicks clip
MOST_HELD_BYTES = 1 << 23  # 17 minutes; a longer signal goes to a temporary file


class Whitened:
    """A signal's whitened samples, a byte each in `store`, and the landmarks of each piece."""

    def __init__(self, signal: Signal, store: IO[bytes], progress: Callable[[float], None]) -> None:
        self._store = store
        self.peaks: list[np.ndarray] = []
        reader = Reader(signal.loudest().resampled(RATE))
        while len(piece := reader.read(PIECE)):
            spectra = spectra_of(np.pad(piece[:, 0], (0, PIECE - len(piece))))
            magnitude = np.abs(spectra)
            self.peaks.append(find_peaks(magnitude))
            samples = np.rint(whiten(spectra, magnitude) * SCALE).clip(-127, 127)
            try:
                store.write(samples.astype(np.int8).tobytes())
            except OSError as error:
                cause = f"no room for the search of the offset: {error.strerror}"
                raise OSError(error.errno, cause, tempfile.gettempdir()) from None
            progress(len(self.peaks) * PIECE_S)

    def read(self, start: int, count: int) -> np.ndarray:
        """Samples from `start` on, with silence beyond both ends."""
        samples, skipped = np.zeros(count, np.float32), min(max(-start, 0), count)
        self._store.seek(max(start, 0))
        stored = np.frombuffer(self._store.read(count - skipped), np.int8)
        samples[skipped : skipped + len(stored)] = stored / SCALE
        return samples


class WhitenedPair:
    """A microphone and its reference. Pieces are the microphone's, counted from 0."""

    def __init__(self, mic: Whitened, ref: Whitened) -> None:
        self.mic, self.ref = mic, ref
        self.pieces = len(mic.peaks)
        self.no_echo_s: float | None = None  # a lag at which no match counts

    def matches(self, piece: int, lag_s: float, reach_s: float) -> list[Match]:
        """Those within `reach_s` of `lag_s`, best first."""
        start, reach = piece * PIECE, round(reach_s * RATE / CELL) * CELL + FAR
        first = start - round(lag_s * RATE) - reach
        # Only as much silence around the reference as a piece can overhang it.
        end = min(first + PIECE + 2 * reach, (len(self.ref.peaks) + 1) * PIECE)
        first = max(first, -PIECE)
        if (count := (end - first) // CELL * CELL) <= PIECE + 2 * FAR:
            return []
        mic, ref = self.mic.read(start, PIECE), self.ref.read(first, count)
        return matches(mic, start, ref, first, self.no_echo_s)

    def guesses(self, piece: int) -> list[float]:
        """Lags worth trying, from the whole reference."""
        return [piece * PIECE_S - start_s for start_s in self._table.guesses(self.mic.peaks[piece])]

    @cached_property
    def _table(self) -> LandmarkTable:
        return LandmarkTable(self.ref.peaks, PIECE // HOP)


@contextmanager
def whitened_pair(
    mic: Signal, ref: Signal, progress: Callable[[float], None] = lambda seconds: None
) -> Iterator[WhitenedPair]:
    """Read both signals once. `progress` gets the seconds read of each in turn."""
    with (
        tempfile.SpooledTemporaryFile(MOST_HELD_BYTES, prefix="rtaec-") as mic_store,
        tempfile.SpooledTemporaryFile(MOST_HELD_BYTES, prefix="rtaec-") as ref_store,
    ):
        yield WhitenedPair(Whitened(mic, mic_store, progress), Whitened(ref, ref_store, progress))
