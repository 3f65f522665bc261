"""`Duplex`: a loudspeaker and its microphone, with the echo removed."""

import asyncio
import atexit
import os
import time
import warnings
from collections.abc import AsyncIterator
from typing import Any, Self

from numpy.typing import ArrayLike, DTypeLike

from rtaec.base.messages import describe
from rtaec.base.samples import Pcm, Samples
from rtaec.canceller import EchoCanceller, resume_profile
from rtaec.engine.options import check_samplerate
from rtaec.live.delay_range import widened
from rtaec.live.errors import DeviceError
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.lineup import PlayedSource
from rtaec.live.flow.reading import Blocks, check_dtype, next_block, shaped
from rtaec.live.flow.sounds import Sounds, playable
from rtaec.live.flow.speaker import Speaker
from rtaec.live.flow.waiting import POLL_S, drained, polled
from rtaec.live.portaudio.devices import Device, Latency, buffering_s, split, with_new_devices
from rtaec.live.portaudio.pairs import find_pair
from rtaec.live.portaudio.stream import Stream
from rtaec.live.stats import DuplexStats


class Duplex:
    """Plays sound and returns the microphone without its echo. It runs from the moment it is made.

    The audio thread is compiled and never waits for the GIL. Every method may be called from any
    thread. What goes wrong on the audio side, such as a lost device (`DeviceError`), is raised by
    the next call.

    Args:
        samplerate: Of `read`, and by default of `play`. The device runs at its own rate if that is
            higher, so a sound keeps its whole band.
        device: An index or part of a name, or an `(input, output)` pair; None for the default.
        dtype: Of what is read: "float32" or "int16". `play` takes either, whatever this is.
        latency: The device buffering to ask for, as in sounddevice: seconds, "low" or "high".
            The search for the echo's delay reaches that much further.
        profile: Start from this profile if it exists; `close` saves what was learned in it.
        **options: For `EchoCanceller`; `mic_channels` and `ref_channels` also set the stream's,
            and `ref_samplerate` is the usual rate of `play`.
    """

    def __init__(
        self,
        samplerate: int,
        device: Device | tuple[Device, Device] = None,
        *,
        dtype: DTypeLike = "float32",
        latency: Latency = None,
        profile: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self._dtype = check_dtype(dtype)
        mic, speaker = split(device)
        sound_rate = options.pop("ref_samplerate", None)
        if sound_rate is not None:
            sound_rate = check_samplerate("ref_samplerate", sound_rate)

        def start() -> tuple[EchoCanceller, Stream]:
            found = find_pair(mic, speaker)  # before a cold compile, not after
            sides = zip(found, ("input", "output"), strict=True)
            round_trip_s = sum(buffering_s(one, kind, latency) for one, kind in sides)
            canceller = EchoCanceller(samplerate, **widened(options, round_trip_s))
            self._save_profile = resume_profile(canceller, profile)
            channels = canceller.mic_channels, canceller.ref_channels
            stream = Stream(canceller.samplerate, device, *channels, latency, whole_band=True)
            return canceller, stream

        canceller, stream = with_new_devices(start, mic, speaker)
        self._outputs, self._sound_rate = canceller.ref_channels, sound_rate or stream.samplerate
        self._samplerate, self._queue_rate = stream.samplerate, stream.exchange.queue_rate
        self._speaker = Speaker(stream.exchange, stream.output_latency_s)
        source = PlayedSource(stream.exchange)
        self._capture = Capture(canceller, source, [stream], self._speaker.refill)
        self._sounds = Sounds(self._speaker, self._queue_rate, self._capture.running)
        atexit.register(self._close_at_exit, os.getpid())  # runs before the stream's own

    def play(self, sound: ArrayLike | Pcm, samplerate: int | None = None) -> None:
        """Queue any length of sound for the loudspeaker, without waiting for it to play.

        Args:
            sound: `(frames,)`, which goes to every channel, or `(frames, ref_channels)`; float32,
                float64 or int16. Or bytes of interleaved little-endian int16, in `ref_channels`.
                It is copied, clipped to full scale, and NaN is played as silence.
            samplerate: The sound's own. Chunks at one rate join as if they had been one sound.

        Raises:
            TypeError, ValueError: The sound or its rate is wrong; nothing is queued.
        """
        block = playable(sound, self._outputs)
        rate = (
            self._sound_rate if samplerate is None else check_samplerate("samplerate", samplerate)
        )
        self._sounds.play(block, rate)

    def stop_playing(self) -> float:
        """Drop what is queued, without waiting, and return the seconds dropped.

        What the device has already taken still plays, and is cancelled. `played_s` includes it at
        once, so that played and dropped add up to all that `play` was given.
        """
        with self._capture.lock:
            return self._sounds.stop(device_runs=not self._capture.ended)

    @property
    def played_s(self) -> float:
        """Seconds of queued sound that have left the loudspeaker, in all; it never decreases.

        It allows for the output latency that the device reports, and leaves out the silence
        between sounds. It can still be read after `close` or a lost device.
        """
        with self._capture.lock:
            return self._sounds.played_s

    @property
    def queued(self) -> int:
        """Frames, at `samplerate`, that the device has yet to take; 0 once it has taken all."""
        with self._capture.running():
            return -(-self._speaker.queued * self._samplerate // self._queue_rate)

    def drain(self) -> None:
        """Wait until all sound has left the loudspeaker, also any that is queued meanwhile.

        It returns early if `stop_playing` or `close` is called.

        Raises:
            DeviceError: The device is lost.
        """
        stops = self._sounds.stops
        while not drained(self._capture, self._sounds, stops):
            time.sleep(POLL_S)

    async def adrain(self) -> None:
        """`drain` for asyncio. If it is cancelled the sound plays on."""
        stops = self._sounds.stops
        await polled(self._capture, lambda: drained(self._capture, self._sounds, stops) or None)

    def read(self, frames: int | None = None) -> Samples:
        """The next `frames` frames of the clean microphone, waiting for them if need be.

        With None, all that is there, and at least one frame. The result is `dtype`, `(frames,)`
        for one microphone and `(frames, mic_channels)` for more. Up to 30 s wait for a slow
        reader; older frames are dropped, with a RuntimeWarning here that says how many. After a
        lost device or `close`, what was recorded can still be read before this raises.
        """
        while (block := self._capture.poll(frames)) is None:
            time.sleep(POLL_S)
        return shaped(block, self._dtype)

    async def aread(self, frames: int | None = None) -> Samples:
        """`read` for asyncio. If it is cancelled it has taken nothing."""
        return await next_block(self._capture, frames, self._dtype)

    def ablocks(self, frames: int | None = None) -> AsyncIterator[Samples]:
        """Blocks as from `aread`, for `async for`. After `close` the last may be short."""
        return Blocks(self._capture, frames, self._dtype)

    @property
    def stats(self) -> DuplexStats:
        """The canceller's figures as of now, whatever has been read, and the stream's."""
        return self._capture.stats

    def close(self) -> None:
        """Stop playing and recording, and release the device, as the program's end also does."""
        atexit.unregister(self._close_at_exit)
        try:
            self._capture.close()
        finally:
            self._save_profile()

    def _close_at_exit(self, pid: int) -> None:
        if pid != os.getpid():  # a forked child leaves it to its parent
            return
        self._capture.exiting = True
        try:
            self.close()
        except (DeviceError, OSError) as error:  # nobody is left to catch it
            warnings.warn(describe(error), RuntimeWarning, stacklevel=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await asyncio.shield(asyncio.to_thread(self.close))  # a lost device takes seconds
