"""Two recordings made ready for the search, so that any stretch can be tried at any lag."""

import tempfile
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
import soxr

from rtaec.base.lazy_signal import Reader, Signal
from rtaec.offline.align.correlate import (
    CELL,
    HOP,
    LEAST_VARIANCE,
    RATE,
    cell_sums,
    flattened,
    peaks,
    spectra_of,
)
from rtaec.offline.align.landmarks import LandmarkTable, find_peaks
from rtaec.offline.align.match import Match
from rtaec.offline.spectrogram import samples_of

PIECE_S = 4  # long enough to hold speech; short enough that a little drift does not blur its peak
PIECE = PIECE_S * RATE
CELL_S = CELL / RATE
WHITE_SCALE = 512  # to bytes: a whitened signal's RMS becomes about 20, and clicks clip
MOST_HELD_BYTES = 1 << 22  # of a store; a longer one goes to a temporary file
CENTRED = 0.99  # of the power in the mean of the channels: the rest is a codec's, or noise
EXTENT_CELLS = 10  # the step in which a match is trimmed
EXTENT_SHARE = 0.9  # of the best squared score, down to which a longer extent is preferred


class Store:
    """Samples at `RATE`, kept as `dtype` after they have been multiplied by `scale`."""

    def __init__(self, cleanup: ExitStack, dtype: type[np.number], scale: float, most: float):
        file = tempfile.SpooledTemporaryFile(MOST_HELD_BYTES, prefix="rtaec-")  # noqa: SIM115
        self._file, self._dtype = cleanup.enter_context(file), np.dtype(dtype)
        self._scale, self._most = np.float32(scale), most

    def append(self, samples: np.ndarray) -> None:
        scaled = (samples * self._scale).clip(-self._most, self._most)
        stored = (np.rint(scaled) if self._dtype.kind == "i" else scaled).astype(self._dtype)
        try:
            self._file.write(stored.tobytes())
        except OSError as error:
            cause = f"no room for the search of the offset: {error.strerror}"
            raise OSError(error.errno, cause, tempfile.gettempdir()) from None

    def read(self, start: int, count: int) -> np.ndarray:
        """Samples from `start` on, with silence beyond both ends."""
        samples, skipped = np.zeros(count, np.float32), min(max(-start, 0), count)
        self._file.seek(max(start, 0) * self._dtype.itemsize)
        data = self._file.read((count - skipped) * self._dtype.itemsize)
        stored = np.frombuffer(data, self._dtype)
        samples[skipped : skipped + len(stored)] = stored
        return samples / self._scale

    def stretched(self, start: int, count: float, factor: float) -> np.ndarray:
        """The same, resampled to `factor` times as many."""
        samples = self.read(start, round(count))
        return samples if factor == 1 else soxr.resample(samples, 1, factor, "LQ")


class Whitened:
    """A signal's samples, both as they are and whitened, and the landmarks of each piece."""

    def __init__(self, signal: Signal, cleanup: ExitStack, progress: Callable[[float], None]):
        self.plain = Store(cleanup, np.float16, 1, float(np.finfo(np.float16).max))
        self.white = Store(cleanup, np.int8, WHITE_SCALE, 127)
        self.peaks: list[np.ndarray] = []
        self.powers: list[float] = []  # of each piece
        self.seconds = 0.0
        self._centred_s: list[float] = []  # the middle of each block that is alike in all channels
        self._is_mono = signal.channels == 1
        watched = replace(signal, blocks=lambda: self._watch(signal))
        reader = Reader((signal if self._is_mono else watched.loudest()).resampled(RATE))
        while len(piece := reader.read(PIECE)[:, 0]):
            spectra = spectra_of(np.pad(piece, (0, PIECE - len(piece))))
            magnitude = np.abs(spectra)
            self.peaks.append(find_peaks(magnitude))
            self.powers.append(float(np.square(piece, dtype=float).mean()))
            self.plain.append(piece)
            self.white.append(samples_of(flattened(spectra, magnitude)))
            self.seconds += len(piece) / RATE
            progress(self.seconds)

    def is_ever_centred(self, start_s: float, end_s: float) -> bool:
        """Whether it has a sound between these times that is in mono."""
        return self._is_mono or bisect(self._centred_s, start_s) < bisect(self._centred_s, end_s)

    def _watch(self, signal: Signal) -> Iterator[np.ndarray]:
        frames = 0
        for block in signal.blocks():
            products = (wide := block.astype(float)).T @ wide
            if products.sum() > CENTRED * signal.channels * products.trace():
                self._centred_s.append((frames + len(block) / 2) / signal.samplerate)
            frames += len(block)
            yield block


class WhitenedPair:
    """A microphone and its reference. Pieces are the microphone's, counted from 0."""

    def __init__(self, mic: Whitened, ref: Whitened) -> None:
        self.mic, self.ref = mic, ref
        self.pieces = len(mic.peaks)
        self.barred_s: list[float] = []  # lags at which no match counts

    def matches(self, guess: Match, reach_s: float) -> list[Match]:
        """Those of the same stretch and speed within `reach_s` of `guess`, best first."""
        mic = self.mic.white.stretched(
            round(guess.start_s * RATE), guess.seconds * RATE, guess.speed
        )
        mic, reach = mic[: len(mic) // CELL * CELL], (round(reach_s / CELL_S) + 1) * CELL
        first = round(guess.place(guess.start_s) * RATE) - reach
        # Only as much silence around the reference as the stretch can overhang it.
        end = min(first + 2 * reach, len(self.ref.peaks) * PIECE) + len(mic)
        first = max(first, -len(mic))
        if (count := (end - first) // CELL * CELL) <= len(mic) + 2 * CELL:
            return []
        barred = [round((guess.start_s - lag_s) * RATE) - first for lag_s in self.barred_s]
        repeats = max(guess.speed, 1)  # stretching adds samples, but no evidence
        return [
            replace(guess, lag_s=guess.start_s - (first + at) / RATE, score=score / repeats**0.5)
            for at, score in peaks(mic, self.ref.white.read(first, count), barred)
        ]

    def guesses(self, piece: int) -> list[float]:
        """Lags worth trying, from the whole reference."""
        return [piece * PIECE_S - start_s for start_s in self._table.guesses(self.mic.peaks[piece])]

    def products(self, match: Match) -> np.ndarray:
        """Cell by cell along `match`: the energy of each side, and their correlation."""
        count = round(match.seconds / CELL_S) * CELL
        first, fraction = divmod(match.place(match.start_s) * RATE, 1)
        mic = self.mic.white.read(round(match.start_s * RATE), count)
        ref = self.ref.white.read(int(first), int(count * match.speed) + 2)
        places = fraction + match.speed * np.arange(count)
        ref = np.interp(places, np.arange(len(ref)), ref)
        return np.array([cell_sums(mic * mic), cell_sums(ref * ref), cell_sums(mic * ref)])

    def trimmed(self, match: Match) -> Match:
        """The part of `match` in which the signals agree."""
        mic, ref, product = self.products(match)
        # A sound of the microphone counts against it, even where the reference is silent.
        cells = [mic * np.maximum(ref, ref.mean()) / CELL, product]
        sums = np.pad(cells, ((0, 0), (1, 0))).cumsum(axis=1)
        edges = np.r_[0 : sums.shape[1] - 1 : EXTENT_CELLS, sums.shape[1] - 1]
        variance, correlation = sums[:, None, edges] - sums[:, edges, None]  # [first, last]
        scores = np.triu(np.square(correlation) / (abs(variance) + LEAST_VARIANCE))
        lengths = (edges - edges[:, None]) * (scores >= EXTENT_SHARE * scores.max())
        ends = edges[list(np.unravel_index(np.argmax(lengths), lengths.shape))]
        return match.over(*(match.start_s + CELL_S * ends).tolist())

    @contextmanager
    def with_reference(
        self, ref: Signal, progress: Callable[[float], None]
    ) -> Iterator["WhitenedPair"]:
        """The same microphone with another."""
        with ExitStack() as cleanup:
            yield WhitenedPair(self.mic, Whitened(ref, cleanup, progress))

    @cached_property
    def _table(self) -> LandmarkTable:
        return LandmarkTable(self.ref.peaks, PIECE // HOP)


@contextmanager
def whitened_pair(
    mic: Signal, ref: Signal, progress: Callable[[float], None] = lambda seconds: None
) -> Iterator[WhitenedPair]:
    """Read both signals once. `progress` gets the seconds read of each in turn."""
    with ExitStack() as cleanup:
        yield WhitenedPair(Whitened(mic, cleanup, progress), Whitened(ref, cleanup, progress))
