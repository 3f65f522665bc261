"""The loudspeaker's side of a LiveKit agent."""

from livekit import rtc
from livekit.agents.voice.io import AudioOutput, AudioOutputCapabilities

from rtaec.integrations.link import Link

# Told to pause, a room's output plays on for up to one of its 50 ms frames, and then throws away
# the 200 ms that its track holds. Too much reference does less harm than too little.
ROOM_LABEL = "RoomIO"
ROOM_PAUSES_WITHIN_S, ROOM_DROPS_S = 0.08, 0.14


def _ends_in_a_room(sink: AudioOutput) -> bool:
    while sink.next_in_chain is not None:
        sink = sink.next_in_chain
    return sink.label == ROOM_LABEL


class ReferenceOutput(AudioOutput):
    """Passes everything on to `sink`, and tells `link` what that will play."""

    def __init__(self, link: Link, sink: AudioOutput) -> None:
        capabilities = AudioOutputCapabilities(pause=True)
        super().__init__(label="rtaec", capabilities=capabilities, next_in_chain=sink)
        assert self.next_in_chain is not None
        self._link, self._sink = link, self.next_in_chain  # which may be a proxy for `sink`

    @property
    def sample_rate(self) -> int | None:
        return self._sink.sample_rate

    async def capture_frame(self, frame: rtc.AudioFrame) -> None:
        await super().capture_frame(frame)
        await self._sink.capture_frame(frame)  # first, since a room waits here for a listener
        samples = frame.data[: frame.samples_per_channel * frame.num_channels]
        self._link.play(samples, frame.sample_rate, frame.num_channels)

    def flush(self) -> None:
        super().flush()
        self._sink.flush()

    def clear_buffer(self) -> None:
        self._link.interrupt()
        self._sink.clear_buffer()

    def pause(self) -> None:
        if _ends_in_a_room(self._sink):
            self._link.pause(ROOM_PAUSES_WITHIN_S, ROOM_DROPS_S)
        elif self.can_pause:
            self._link.pause(0.0, 0.0)
        super().pause()

    def resume(self) -> None:
        self._link.resume()
        super().resume()
