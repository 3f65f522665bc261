"""What the viewer of a video should hear: the cleaned voice together with the far end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.audio_io.muxing.timeline import Timeline
from rtaec.audio_io.recording import Recording
from rtaec.base.lazy_signal import BLOCK_FRAMES, Converter, Reader, Signal, padded, with_channels


@dataclass(frozen=True)
class FarEnd:
    """The far end's sound, and the part of the microphone's own file that it comes from."""

    recording: Recording
    signal: Signal


class Mix:
    """Adds the far end to blocks of the voice, at the higher rate and in the more channels."""

    def __init__(self, mic: Recording, channels: int, far: FarEnd) -> None:
        self.samplerate = max(mic.samplerate, far.signal.samplerate)
        self.channels = max(channels, far.signal.channels)
        self._voice = Converter(mic.samplerate, self.samplerate, channels)
        self._far = Reader(far.signal.resampled(self.samplerate))
        late_s = Timeline.of(far.recording).start_s - Timeline.of(mic).start_s
        self._start: int | None = -round(late_s * self.samplerate)

    def add(self, voice: np.ndarray, last: bool) -> Iterator[np.ndarray]:
        """After the last block comes whatever of the far end is left."""
        if self._start is not None:  # not sooner, for the signal may yet be changed
            self._far.seek(self._start)
            self._start = None
        voice = with_channels(self._voice.convert(voice, last), self.channels)
        yield voice + with_channels(padded(self._far.read(len(voice)), len(voice)), self.channels)
        while last and len(rest := self._far.read(BLOCK_FRAMES)):
            yield with_channels(rest, self.channels)
