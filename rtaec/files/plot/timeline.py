"""Gather what the plot shows while a recording goes by, in constant memory."""

import numpy as np

from rtaec.offline.cancelling_pass import STEP_S, Step
from rtaec.stats import EchoState

MOST_COLUMNS = 2048  # more than the plot has pixels across
FRAMES_PER_STEP = 16  # of the spectrograms: 31 ms long, half overlapping


class Columns:
    """Vectors over time. When they are too many, neighbours are averaged. NaN means unknown."""

    def __init__(self) -> None:
        self._sums = self._counts = np.zeros((0, 0))
        self._added = 0
        self.stride = 1  # vectors a column

    def add(self, vectors: np.ndarray) -> None:
        if not self._added:
            self._sums, self._counts = np.zeros((2, MOST_COLUMNS, vectors.shape[1]))
        for vector in vectors:
            if self._added == MOST_COLUMNS * self.stride:
                for table in (self._sums, self._counts):
                    table[: MOST_COLUMNS // 2] = table[::2] + table[1::2]
                    table[MOST_COLUMNS // 2 :] = 0
                self.stride *= 2
            known = ~np.isnan(vector)
            self._sums[self._added // self.stride] += np.where(known, vector, 0)
            self._counts[self._added // self.stride] += known
            self._added += 1

    def means(self) -> np.ndarray:
        """`(columns, values)`."""
        used = -(-self._added // self.stride)
        return self._sums[:used] / np.where(self._counts[:used], self._counts[:used], np.nan)


class Timeline:
    """The first microphone's spectrograms and figures over time."""

    def __init__(self) -> None:
        self.before, self.after, self.figures = Columns(), Columns(), Columns()
        self.compression = Columns()
        self.states = Columns()  # the share of the time spent in each `EchoState`

    def add(self, step: Step, samplerate: int) -> None:
        hop = int(STEP_S * samplerate) // (FRAMES_PER_STEP + 1)
        window = np.hanning(2 * hop)
        for columns, block in ((self.before, step.mic), (self.after, step.clean)):
            samples = np.pad(block[:, 0], (0, max(2 * hop - len(block), 0)))
            frames = np.lib.stride_tricks.sliding_window_view(samples, 2 * hop)[::hop]
            columns.add(np.abs(np.fft.rfft(frames * window) * 2 / window.sum()) ** 2)
        stats = step.stats
        delay_ms = np.nan if stats.delay_ms is None else stats.delay_ms
        powers = [np.square(block[:, 0], dtype=float).mean() for block in (step.mic, step.clean)]
        self.figures.add(np.array([[*powers, stats.erle_db, delay_ms]]))
        self.compression.add(np.array([[stats.compression_db]], float))
        self.states.add(np.array([[stats.echo_state == state for state in EchoState]], float))
