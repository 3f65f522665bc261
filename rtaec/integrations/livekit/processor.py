"""`EchoProcessor`: the microphone's side of a LiveKit agent."""

import logging
import sys
from types import FrameType
from typing import TYPE_CHECKING, Any

from livekit import rtc

from rtaec.integrations.adapter import Adapter, missing
from rtaec.integrations.livekit.taps import Taps
from rtaec.integrations.watch import Advice

if TYPE_CHECKING:
    from livekit.agents import BackgroundAudioPlayer
    from livekit.agents.voice.io import AudioOutput

USUAL_SAMPLERATE = 24000  # the default of an agent's audio input
ADVICE = Advice(
    logging.getLogger("livekit.agents").warning,
    no_microphone="give the EchoProcessor to the room's audio input as noise_cancellation, "
    "unless the participant has not published one",
    no_reference="after session.start(), "
    "set session.output.audio = echo.output(session.output.audio)",
    patience_s=2.0,  # a room's output waits for a listener, whose microphone comes at that time
)

PRE_CONNECT_CALLER = "_apply_audio_processor"  # in livekit.agents.voice.room_io


def _is_pre_connect() -> bool:
    """Whether the frame at hand is from before the call, and so holds no echo.

    A room passes seconds of those in one burst, before live frames or between them. Only the
    caller tells them from live ones that were held up.
    """
    caller: FrameType | None = sys._getframe(1)
    while caller and caller.f_code.co_name != PRE_CONNECT_CALLER:
        caller = caller.f_back
    return caller is not None


class EchoProcessor(Adapter, rtc.FrameProcessor[rtc.AudioFrame]):
    """An agent's `noise_cancellation`, which needs `output()` around the session's audio output.

    Args:
        background: A `BackgroundAudioPlayer`, started or not, whose sound is to be cancelled too.
        **options: For `EchoCanceller`. Rates and the microphone's channels come from the frames.
    """

    def __init__(
        self, *, background: "BackgroundAudioPlayer | None" = None, **options: Any
    ) -> None:
        source = getattr(background, "_audio_source", None)
        if background is not None:
            if not isinstance(source, rtc.AudioSource):
                raise TypeError(f"background must be a BackgroundAudioPlayer, not {background!r}")
            voices = options.get("ref_channels", 1)
            options["ref_channels"] = (
                voices + 1 if isinstance(voices, int) and voices > 0 else voices
            )
        super().__init__(USUAL_SAMPLERATE, options, ADVICE)
        self._taps = Taps(self._link, source)

    def output(self, sink: "AudioOutput | None") -> "AudioOutput":
        """`sink`, with what it plays taken as the reference. Set it as `session.output.audio`."""
        try:
            from rtaec.integrations.livekit.output import (
                ReferenceOutput,  # the rest serves those who have only `livekit`
            )
        except ImportError as error:
            raise missing("livekit-agents", error) from error
        if sink is None:
            raise ValueError("the session has no audio output: call output() after session.start()")
        return ReferenceOutput(self._link, self._taps, sink)

    def _switched(self) -> None:
        if not self._enabled:
            self._link.stop_listening()  # LiveKit gives a disabled processor no frames

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        if not self._enabled or _is_pre_connect():
            return frame
        rate, channels, frames = frame.sample_rate, frame.num_channels, frame.samples_per_channel
        clean = self._link.clean(frame.data[: frames * channels], rate, channels)
        return rtc.AudioFrame(bytearray(clean), rate, channels, frames, userdata=frame.userdata)

    def _close(self) -> None:
        self._taps.follow(None)
        self._link.stop_listening()
