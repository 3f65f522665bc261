"""`AudioProcessingModule`: LiveKit's class of that name, with rtaec for its echo canceller."""

import logging
from typing import Any

from livekit.rtc import AudioFrame
from livekit.rtc import AudioProcessingModule as WebRtcModule

from rtaec.integrations.adapter import Adapter
from rtaec.integrations.watch import Advice

USUAL_SAMPLERATE = 48000  # the default of `rtc.MediaDevices`
ADVICE = Advice(
    logging.getLogger("livekit").warning,
    no_microphone="give each of its frames to process_stream()",
    no_reference="give each frame that is played to process_reverse_stream()",
)


class AudioProcessingModule(Adapter):
    """Has the methods of `rtc.AudioProcessingModule`. The two streams may run in two threads.

    Args:
        echo_cancellation: The first value of `enabled`.
        noise_suppression, high_pass_filter, auto_gain_control: Done by LiveKit's own module, after
            the echo is removed. That takes only frames of 10 ms; without them any length will do.
        **options: For `EchoCanceller`. Rates and the microphone's channels come from the frames.
    """

    def __init__(
        self,
        *,
        echo_cancellation: bool = True,
        noise_suppression: bool = False,
        high_pass_filter: bool = False,
        auto_gain_control: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(USUAL_SAMPLERATE, options, ADVICE)
        self.enabled = echo_cancellation
        self._webrtc = None
        if noise_suppression or high_pass_filter or auto_gain_control:
            self._webrtc = WebRtcModule(
                noise_suppression=noise_suppression,
                high_pass_filter=high_pass_filter,
                auto_gain_control=auto_gain_control,
            )

    def process_stream(self, data: AudioFrame) -> None:
        """Clean a frame of the microphone, in place."""
        samples = data.samples_per_channel * data.num_channels
        clean = self._link.clean(data.data[:samples], data.sample_rate, data.num_channels)
        if self._enabled:
            if data.data.readonly:
                data._data = bytearray(data.data)  # a frame has no public way to become writable
            data.data[:samples] = memoryview(clean).cast("h")
        if self._webrtc:
            self._webrtc.process_stream(data)

    def process_reverse_stream(self, data: AudioFrame) -> None:
        """Take a frame that is being given to the loudspeaker."""
        samples = data.data[: data.samples_per_channel * data.num_channels]
        self._link.play(samples, data.sample_rate, data.num_channels)

    def set_stream_delay_ms(self, delay_ms: int) -> None:
        """Has no effect: rtaec finds the delay in the signals, up to `max_delay_ms`."""
