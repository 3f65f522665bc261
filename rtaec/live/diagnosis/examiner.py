"""The searches that recordings get, run on a stream's last seconds and off its thread."""

import logging
import threading
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaec.base.lazy_signal import Signal
from rtaec.base.messages import describe
from rtaec.offline.align.offset import offset_of
from rtaec.offline.align.tracking import find_matches
from rtaec.offline.align.whitened import whitened_pair
from rtaec.offline.paths.direction import rings, sort_out
from rtaec.offline.paths.path import find_paths
from rtaec_kernels.live.ring import Ring, append, fetch

# The longest delay that a canceller can follow, and enough sound after it to show the echo.
EXAMINED_S = 9
SPARE_S = 1  # of the rings, which are written while they are copied
# A live copy has been through no codec, and fits far better. The driest simulated rooms have 0.002.
MOST_COPY_MISFIT = 0.0005
LEAST_FAR_END = 0.04  # patches of its own for each that is shared, which make the reference a mix


class Finding(NamedTuple):
    """Seconds by which a sound comes later in the microphone than in the reference."""

    crosstalk_s: float | None = None  # if the reference holds the microphone
    echo_s: float | None = None  # or else, if the microphone holds an echo
    rings: bool = False  # that echo has a room in it, which a mix that was missed would not


def examine(mic: NDArray[np.float32], ref: NDArray[np.float32], samplerate: int) -> Finding:
    """Both are `(frames, channels)`."""
    with whitened_pair(_signal(mic, samplerate), _signal(ref, samplerate)) as pair:
        echo, returns = sort_out(pair, find_matches(pair, any_rate=False), 0)
        for found in returns:
            exact = found.own.misfit < MOST_COPY_MISFIT
            if not found.through_air and (exact or found.own.ref >= LEAST_FAR_END):
                return Finding(crosstalk_s=found.path.lag_s)
        if (offset := offset_of(pair, echo)) is None:
            return Finding()
        track = offset.tracks[-1]
        return Finding(echo_s=track[-1].lag_s, rings=rings(find_paths(pair, track)[0]))


def _signal(samples: NDArray[np.float32], samplerate: int) -> Signal:
    finite = np.nan_to_num(samples, posinf=0, neginf=0)
    return Signal(samplerate, samples.shape[1], lambda: iter([finite]))


class Examiner:
    """Keeps the newest sound, and examines it when asked."""

    def __init__(self, samplerate: int, mic_channels: int, ref_channels: int) -> None:
        frames = (EXAMINED_S + SPARE_S) * samplerate
        self._rings = Ring(frames, mic_channels), Ring(frames, ref_channels)
        self._samplerate, self._first = samplerate, 0
        self._requests: SimpleQueue[tuple[int, int] | None] = SimpleQueue()
        self._finding: Finding | None = None
        self.busy = False
        self._thread = threading.Thread(target=self._serve, name="rtaec examiner", daemon=True)
        self._thread.start()

    def add(self, mic: NDArray[np.float32], ref: NDArray[np.float32]) -> None:
        for ring, block in zip(self._rings, (mic, ref), strict=True):
            append(ring, block)

    def forget(self) -> None:
        """Leave out what came before now, since the two have moved against each other."""
        self._first = self._rings[0].written

    def begin(self) -> None:
        end, self.busy = self._rings[0].written, True
        self._requests.put((max(self._first, end - EXAMINED_S * self._samplerate), end))

    def collect(self) -> Finding | None:
        """Each examination's result, once."""
        if self.busy:
            return None
        finding, self._finding = self._finding, None
        return finding

    def _serve(self) -> None:
        told = False
        for start, end in iter(self._requests.get, None):
            try:
                self._finding = self._examine(start, end)
            except Exception as error:  # no finding; the next one has other sound, and may succeed
                if not told:
                    message = "rtaec's diagnosis failed, and is tried again on later sound: %s"
                    logging.getLogger("rtaec").warning(message, describe(error))
                told = True
            self.busy = False

    def _examine(self, start: int, end: int) -> Finding:
        mic, ref = (np.empty((end - start, x.samples.shape[1]), "f") for x in self._rings)
        for ring, block in zip(self._rings, (mic, ref), strict=True):
            fetch(ring, start, block)
        return examine(mic, ref, self._samplerate)

    def close(self) -> None:
        self._requests.put(None)
        self._thread.join()
