"""The clean microphone of running streams: cancelled as it arrives, kept until it is read."""

import operator
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from rtaec.canceller import EchoCanceller
from rtaec.live.diagnosis.diagnoser import Diagnoser
from rtaec.live.errors import Closed, DeviceError
from rtaec.live.flow.lineup import Input, RingPair
from rtaec.live.stats import DuplexStats
from rtaec_kernels.live.ring import Ring, append, fetch

# Clean sound is kept this long for a reader that is busy, such as one waiting for a recogniser.
BACKLOG_S = 30
# With nobody reading, a thread does the same work this often, so that `stats` stays current.
IDLE_POLL_S = 0.05


class Backlog:
    """The newest `limit` frames not yet read; older ones are dropped and counted in `missed`."""

    def __init__(self, limit: int, channels: int) -> None:
        self.limit, self.missed = limit, 0
        self._ring = Ring(limit, channels)
        self._position = 0

    def __len__(self) -> int:
        return self._ring.written - self._position

    def append(self, block: NDArray[np.float32]) -> None:
        append(self._ring, block)
        excess = max(0, len(self) - self.limit)
        self._position += excess
        self.missed += excess

    def pop(self, frames: int) -> NDArray[np.float32]:
        block = np.empty((frames, self._ring.samples.shape[1]), np.float32)
        fetch(self._ring, self._position, block)
        self._position += frames
        return block


class Capture:
    """Owns `streams` and cancels what `source` takes from them, outside the audio thread."""

    def __init__(
        self,
        canceller: EchoCanceller,
        source: RingPair,
        streams: Sequence[Input],
        each_turn: Callable[[], None] = lambda: None,
    ) -> None:
        self._lock, self._pid = threading.RLock(), os.getpid()
        self.peaks = np.zeros(3)  # of reference, microphone and output, until a meter clears them
        self._canceller, self._source, self._streams = canceller, source, streams
        self._each_turn = each_turn
        self._backlog = Backlog(BACKLOG_S * canceller.samplerate, canceller.mic_channels)
        self._diagnoser = Diagnoser(canceller._engine, source.played, source.make_up)
        self._lead_in = canceller.latency  # output from before the first sample, yet to be cut
        self._missed_told = self._heard = 0
        self._error: Exception | None = None
        self._error_told = False
        self.exiting = False  # the program is, and has closed this
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtaec", daemon=True)
        self._thread.start()

    @property
    def lock(self) -> threading.RLock:
        """Held while `each_turn` runs."""
        if self._pid != os.getpid():
            raise DeviceError("a forked process cannot use its parent's sound stream")
        return self._lock

    @contextmanager
    def running(self) -> Iterator[None]:
        """Holds `lock`, or raises why the streams have ended."""
        with self.lock:
            self.raise_if_ended()
            yield

    def _run(self) -> None:
        while not self._closed.wait(IDLE_POLL_S) and self._error is None:
            self._turn()

    def _catch_up(self) -> None:
        """A turn, if anything has arrived; most polls find nothing, and must cost little."""
        heard = sum(stream.heard.written for stream in self._streams)
        if heard != self._heard:
            self._heard = heard
            self._turn()

    def _turn(self) -> None:
        with self.lock:
            if self.ended:
                return
            try:
                self._each_turn()
                self._cancel(*(taken := self._source.take()))
                if len(taken.mic):
                    self._diagnoser.add(taken.mic, taken.ref)
                for stream in self._streams:
                    stream.check()
            except Exception as error:
                self._error = error
                self._finish()

    def _cancel(self, mic: NDArray[np.float32], ref: NDArray[np.float32], missed: int) -> None:
        self._backlog.missed += missed
        if len(mic):
            clean = self._canceller.process(mic, ref)
            self._deliver(clean[self._lead_in :])
            self._lead_in = max(0, self._lead_in - len(mic))
            np.fmax(self.peaks, [np.abs(x).max() for x in (ref, mic, clean)], out=self.peaks)

    def _deliver(self, clean: NDArray[np.float32]) -> None:
        self._backlog.append(clean)

    def _finish(self) -> None:
        """Cancel the last samples, and push out those still inside the canceller."""
        try:
            mic, ref, missed = self._source.take(final=True)
            padding = (0, self._canceller.latency), (0, 0)
            self._cancel(np.pad(mic, padding), np.pad(ref, padding), missed)
        except Exception as error:
            self._error = self._error or error

    @property
    def ended(self) -> bool:
        """Whether it was closed, or has failed."""
        return self._closed.is_set() or self._error is not None

    def raise_if_ended(self) -> None:
        """Raise what went wrong on the audio side, or `Closed` once closed."""
        if self.exiting and threading.current_thread() is not threading.main_thread():
            raise SystemExit  # which ends a daemon thread without a word
        if self._error is not None:
            self._error_told = True
            raise self._error
        if self._closed.is_set():
            raise Closed("the stream is closed")

    def _raise_if_untold(self) -> None:
        if self._error is not None and not self._error_told:
            self.raise_if_ended()

    def poll(self, frames: int | None) -> NDArray[np.float32] | None:
        """`frames` frames, or if None all there are; `(frames, channels)`, or None if too few."""
        wanted = 1 if frames is None else operator.index(frames)
        if not 0 <= wanted <= self._backlog.limit:
            raise ValueError(
                f"frames must be from 0 to {self._backlog.limit} ({BACKLOG_S} s), not {frames}"
            )
        with self.lock:
            self._catch_up()
            if len(self._backlog) < wanted:
                self.raise_if_ended()
                return None
            self._tell_missed()
            return self._backlog.pop(len(self._backlog) if frames is None else wanted)

    def read_all(self) -> NDArray[np.float32]:
        """All that there is now, which may be nothing; it neither waits nor raises."""
        with self.lock:
            self._catch_up()
            self._tell_missed()
            return self._backlog.pop(len(self._backlog))

    def _tell_missed(self) -> None:
        if missed := self._backlog.missed - self._missed_told:
            self._missed_told += missed
            seconds = missed / self._canceller.samplerate
            message = f"missed {missed} frames ({seconds:.2f} s) that were not read in time"
            warnings.warn(message, RuntimeWarning, stacklevel=4)

    @property
    def stats(self) -> DuplexStats:
        with self.lock:
            self._raise_if_untold()
            return DuplexStats(
                **vars(self._canceller.stats),
                dropouts=sum(stream.dropouts for stream in self._streams),
                missed_frames=self._backlog.missed,
                callback_load=max(stream.load for stream in self._streams),
                **self._diagnoser.verdict._asdict(),
            )

    def close(self) -> None:
        """Stop the streams; what was recorded can still be read."""
        if self._pid != os.getpid():
            return
        with self.lock:
            if self._closed.is_set():
                return
            self._closed.set()
            for stream in self._streams:
                stream.close()
            self._diagnoser.examiner.close()
            if self._error is None:
                self._finish()
            self._raise_if_untold()
