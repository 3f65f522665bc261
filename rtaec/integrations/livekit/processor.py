"""`EchoProcessor`: the microphone's side of a LiveKit agent."""

from typing import TYPE_CHECKING, Any

from livekit import rtc

from rtaec.integrations.adapter import Adapter, missing

if TYPE_CHECKING:
    from livekit.agents.voice.io import AudioOutput

USUAL_SAMPLERATE = 24000  # the default of an agent's audio input


class EchoProcessor(Adapter, rtc.FrameProcessor[rtc.AudioFrame]):
    """An agent's `noise_cancellation`, which needs `output()` around the session's audio output.

    Args:
        **options: For `EchoCanceller`. Rates and the microphone's channels come from the frames.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(USUAL_SAMPLERATE, options)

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
        return ReferenceOutput(self._link, sink)

    def _switched(self) -> None:
        if not self._enabled:
            self._link.stop_listening()  # LiveKit gives a disabled processor no frames

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        if not self._enabled:
            return frame
        rate, channels, frames = frame.sample_rate, frame.num_channels, frame.samples_per_channel
        clean = self._link.clean(frame.data[: frames * channels], rate, channels)
        return rtc.AudioFrame(bytearray(clean), rate, channels, frames, userdata=frame.userdata)

    def _close(self) -> None:
        self._link.stop_listening()
