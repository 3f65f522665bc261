"""Listens to the tracks that an agent publishes, and so gets the very samples that leave it.

A track sends 10 ms every 10 ms, silence included. What a pause or an interruption has cleared from
its queue never appears, and the echo's delay stays the same from one answer to the next.
"""

import asyncio
from collections import deque
from collections.abc import Callable

import numpy as np
from livekit import rtc
from numpy.typing import NDArray

from rtaec.integrations.link import Link

# A track that is this many frames behind the other has ended: no delay in scheduling does that.
MOST_FRAMES_APART = 50
# The background usually starts first, and sets the delay. The filter reaches a voice that comes
# later than that at once, but one that comes sooner only after a search. So the background's
# reference is held back by this many frames: more than two jitter buffers commonly differ.
HELD_BACK_FRAMES = 3

Frame = NDArray[np.int16]


def _has_closed(source: rtc.AudioSource) -> bool:
    return source._ffi_handle.disposed


class Tap(rtc.FrameProcessor[rtc.AudioFrame]):
    """Gives each frame of `source` to `take`, until either is closed."""

    def __init__(
        self, source: rtc.AudioSource, samplerate: int, channels: int, take: Callable[[Frame], None]
    ) -> None:
        self.source, self._channels, self._take = source, channels, take
        self._closing: asyncio.Task[None] | None = None
        # As a stream's processor it gets frames as promptly as the microphone's does. Nobody reads
        # the stream, so that keeps only the last.
        self._stream = rtc.AudioStream(
            rtc.LocalAudioTrack.create_audio_track("rtaec", source),
            capacity=1,
            sample_rate=samplerate,
            num_channels=channels,
            noise_cancellation=self,
        )

    @property
    def enabled(self) -> bool:
        return self._closing is None

    @enabled.setter
    def enabled(self, value: bool) -> None:
        if not value:
            self._close()

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        if _has_closed(self.source):  # the track would keep it sending silence for good
            self._close()
        else:
            self._take(np.array(frame.data, np.int16).reshape(-1, self._channels))
        return frame

    def _close(self) -> None:
        self._closing = self._closing or asyncio.create_task(self._stream.aclose())


class Taps:
    """The voice's track and the background's, as channels of one reference.

    A client buffers each track by itself, so their sum would have no one echo path.
    """

    def __init__(self, link: Link, background: rtc.AudioSource | None) -> None:
        self._link, self._background = link, background
        self._taps: list[Tap] = []
        self._voice_frames: deque[Frame] = deque()
        self._background_frames: deque[Frame] = deque(maxlen=2 * MOST_FRAMES_APART)

    @property
    def has_background(self) -> bool:
        return self._background is not None

    def follow(self, voice: rtc.AudioSource | None) -> None:
        """Listen to that source from now on, or to nothing."""
        if self._taps and self._taps[0].source is voice:
            return
        for tap in self._taps:
            tap.enabled = False
        self._taps = []
        self._voice_frames.clear()
        self._background_frames.clear()
        if voice is not None and not _has_closed(voice):
            self._samplerate = rate = voice.sample_rate
            channels = self._link.builder.expected.ref_channels - self.has_background
            self._taps.append(Tap(voice, rate, channels, self._take_voice))
            if self._background is not None and not _has_closed(self._background):
                self._taps.append(Tap(self._background, rate, 1, self._take_background))
                silence = np.zeros((rate // 100, 1), np.int16)
                self._background_frames.extend([silence] * HELD_BACK_FRAMES)

    def _take_voice(self, frame: Frame) -> None:
        self._voice_frames.append(frame)
        self._pair()

    def _take_background(self, frame: Frame) -> None:
        self._background_frames.append(frame)
        self._pair()

    def _pair(self) -> None:
        """By count, so that the channels keep their offset whichever comes first."""
        voice, background = self._voice_frames, self._background_frames
        awaited = len(self._taps) > 1 and self._taps[1].enabled
        while voice and (
            len(background) > HELD_BACK_FRAMES or not awaited or len(voice) > MOST_FRAMES_APART
        ):
            frame = voice.popleft()
            if self.has_background:
                beside = background.popleft() if background else np.zeros_like(frame[:, :1])
                frame = np.hstack([frame, beside])
            self._link.play(frame.tobytes(), self._samplerate, frame.shape[1])
