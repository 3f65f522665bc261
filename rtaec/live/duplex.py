"""`Duplex`: a loudspeaker and its microphone, with the echo removed."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtaec.canceller import EchoCanceller
from rtaec.checks import INT16_SCALE
from rtaec.live.capture import Capture, DuplexStats
from rtaec.live.devices import Device, load_sounddevice
from rtaec.live.sources import PlayedSource
from rtaec.live.speaker import Speaker
from rtaec.live.stream import Stream


class Duplex:
    """Plays sound and returns the microphone without its echo. It runs from the moment it is made.

    The audio thread is compiled and never waits for the GIL. Every method may be called from any
    thread. What goes wrong on the audio side, such as a lost device (`DeviceError`), is raised by
    the next call.

    Args:
        samplerate: Of `play` and `read`. A device that will not open at it is resampled.
        device: An index or part of a name, or an `(input, output)` pair; None for the default.
        latency: The device buffering to ask for, as in sounddevice: seconds, "low" or "high".
        **options: For `EchoCanceller`; `mic_channels` and `ref_channels` also set the stream's.
    """

    def __init__(
        self,
        samplerate: int,
        device: Device | tuple[Device, Device] = None,
        *,
        latency: float | str | None = None,
        **options: Any,
    ) -> None:
        load_sounddevice()  # before a cold compile, not after it
        canceller = EchoCanceller(samplerate, **options)
        self._outputs = canceller.ref_channels
        self._stream = stream = Stream(
            canceller.samplerate, device, canceller.mic_channels, self._outputs, latency
        )
        self._speaker = Speaker(stream.exchange)
        source = PlayedSource(stream.exchange)
        self._capture = Capture(canceller, source, [stream], self._speaker.refill)

    def play(self, sound: ArrayLike) -> None:
        """Queue any length of sound for the loudspeaker, and return at once.

        `sound` is `(frames,)`, which goes to every channel, or `(frames, ref_channels)`; float32,
        float64 or int16. It is copied, clipped to full scale, and NaN is played as silence.
        """
        block = _playable(np.asarray(sound), self._outputs)
        with self._capture.lock:
            self._capture.raise_if_ended()
            self._speaker.play(block)

    def stop_playing(self) -> None:
        """Drop what is queued. What the device has already taken still plays, and is cancelled."""
        with self._capture.lock:
            self._speaker.stop()

    @property
    def queued(self) -> int:
        """Frames given to `play` that the device has yet to take; 0 once all is played."""
        with self._capture.lock:
            self._capture.raise_if_ended()
            return self._speaker.queued

    def read(self, frames: int | None = None) -> NDArray[np.float32]:
        """The next `frames` frames of the clean microphone, waiting for them if need be.

        With None, all that is there, and at least one frame. The result is float32, `(frames,)`
        for one microphone and `(frames, mic_channels)` for more. Up to 30 s wait for a slow
        reader; older frames are dropped, with a RuntimeWarning here that says how many. After a
        lost device or `close`, what was recorded can still be read before this raises.
        """
        block = self._capture.read(frames)
        return block[:, 0] if block.shape[1] == 1 else block

    @property
    def stats(self) -> DuplexStats:
        """The canceller's figures as of now, whatever has been read, and the stream's."""
        return self._capture.stats

    def close(self) -> None:
        """Stop playing and recording, and release the device."""
        self._capture.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _playable(sound: np.ndarray, channels: int) -> NDArray[np.float32]:
    """What the loudspeaker will really be given, so that the reference is that too."""
    if sound.dtype.name not in ("float32", "float64", "int16"):
        raise TypeError(f"sound must be float32, float64 or int16, not {sound.dtype}")
    if sound.ndim == 0 or sound.shape[1:] not in ((), (1,), (channels,)):
        raise ValueError(
            f"sound must have shape (frames,) or (frames, {channels}), not {sound.shape}; "
            "ref_channels sets the number of loudspeakers"
        )
    scaled = sound / INT16_SCALE if sound.dtype.kind == "i" else sound
    block = np.clip(np.nan_to_num(scaled, posinf=0, neginf=0), -1, 1).astype(np.float32)
    return np.broadcast_to(block[:, None] if block.ndim == 1 else block, (len(block), channels))
