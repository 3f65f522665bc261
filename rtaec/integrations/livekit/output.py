"""The loudspeaker's side of a LiveKit agent."""

from livekit import rtc
from livekit.agents.voice.io import AudioOutput, AudioOutputCapabilities

from rtaec.integrations.link import Link
from rtaec.integrations.livekit.taps import Taps

# For a room's output whose track cannot be tapped. Told to pause, it plays on for up to one of its
# 50 ms frames, and then throws away the 200 ms that the track holds. Too much reference does less
# harm than too little.
ROOM_LABEL = "RoomIO"
ROOM_PAUSES_WITHIN_S, ROOM_DROPS_S = 0.08, 0.14
CONSOLE_LABEL = "Console"
CONSOLE_WARNING = "cancels nothing in console mode, which ignores the room's options"


def _last_in_chain(sink: AudioOutput) -> AudioOutput:
    while sink.next_in_chain is not None:
        sink = sink.next_in_chain
    return sink


class ReferenceOutput(AudioOutput):
    """Passes everything on to `sink`, and tells `link` what that will play.

    If it ends in a track, `taps` do that. Of any other sink only what it is given can be known.
    """

    def __init__(self, link: Link, taps: Taps, sink: AudioOutput) -> None:
        capabilities = AudioOutputCapabilities(pause=True)
        super().__init__(label="rtaec", capabilities=capabilities, next_in_chain=sink)
        assert self.next_in_chain is not None
        self._link, self._sink = link, self.next_in_chain  # which may be a proxy for `sink`
        self._taps, link.watch.has_reference = taps, True
        self.on("playback_finished", lambda _: link.watch.check_microphone())
        if CONSOLE_LABEL in _last_in_chain(sink).label:
            link.watch.say_once("microphone", CONSOLE_WARNING)
        self._is_tapped()

    def _is_tapped(self) -> bool:
        """Asked each time, since a session may swap the end of the chain."""
        source = getattr(_last_in_chain(self._sink), "_audio_source", None)
        tapped = isinstance(source, rtc.AudioSource)
        self._taps.follow(source if tapped else None)
        if not tapped and self._taps.has_background:
            self._link.watch.say_once(
                "background", "cannot cancel the background: the session's output is not a room's"
            )
        return tapped

    @property
    def sample_rate(self) -> int | None:
        return self._sink.sample_rate

    async def capture_frame(self, frame: rtc.AudioFrame) -> None:
        await super().capture_frame(frame)
        await self._sink.capture_frame(frame)  # first, since a room waits here for a listener
        if not self._is_tapped():
            samples = frame.data[: frame.samples_per_channel * frame.num_channels]
            self._link.play(samples, frame.sample_rate, frame.num_channels)

    def flush(self) -> None:
        super().flush()
        self._sink.flush()

    def clear_buffer(self) -> None:
        if not self._is_tapped():
            self._link.interrupt()
        self._sink.clear_buffer()

    def pause(self) -> None:
        if not self._is_tapped() and self.can_pause:
            in_room = _last_in_chain(self._sink).label == ROOM_LABEL
            self._link.pause(*((ROOM_PAUSES_WITHIN_S, ROOM_DROPS_S) if in_room else (0.0, 0.0)))
        super().pause()

    def resume(self) -> None:
        self._link.resume()
        super().resume()
