"""Playing a file through a stream, in constant memory."""

from collections.abc import Iterator

import numpy as np

from rtaec.files.recording import Recording
from rtaec.live.speaker import Speaker
from rtaec.live.stream import Stream

# Of a file, this much is kept queued: enough for a slow disk, and constant in memory.
READ_AHEAD_S = 5
# Recording goes on this long after a file's last sample, while that reaches the microphone.
RING_OUT_S = 0.3


class Player:
    """Plays blocks through a stream, reading them as they are needed."""

    def __init__(self, blocks: Iterator[np.ndarray], stream: Stream) -> None:
        self._blocks, self._stream, self._speaker = blocks, stream, Speaker(stream.exchange)
        self._ends_at: int | None = None  # position in what was played
        self.feed()

    def feed(self) -> None:
        """Call it at least once a second."""
        samplerate, played = self._stream.samplerate, self._stream.exchange.played
        self._speaker.refill()
        while self._ends_at is None and self._speaker.queued < READ_AHEAD_S * samplerate:
            if (block := next(self._blocks, None)) is not None:
                self._speaker.play(np.clip(block, -1, 1))
            else:
                ring_out = round((RING_OUT_S + self._stream.latency_s) * samplerate)
                self._ends_at = self._speaker.queued + played.written + ring_out

    @property
    def finished(self) -> bool:
        return self._ends_at is not None and self._stream.exchange.played.written >= self._ends_at


def file_blocks(file: Recording, samplerate: int, channels: int) -> Iterator[np.ndarray]:
    """A file with another number of channels than the loudspeakers is mixed for all of them."""
    for block in file.signal(list(range(file.channels))).resampled(samplerate).blocks():
        fits = file.channels == channels
        yield block if fits else block.mean(axis=1, keepdims=True).repeat(channels, axis=1)
