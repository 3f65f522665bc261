"""`rtaec live --play`: a file goes to the loudspeaker, in constant memory, and is the reference."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from rtaec.audio_io.recording import Recording
from rtaec.base.lazy_signal import with_channels
from rtaec.canceller import EchoCanceller
from rtaec.live.command.channels import mic_choice
from rtaec.live.command.plan import Plan
from rtaec.live.command.session import Session
from rtaec.live.delay_range import widened
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.lineup import PlayedSource
from rtaec.live.flow.speaker import Speaker
from rtaec.live.portaudio.devices import buffering_s
from rtaec.live.portaudio.pairs import find_pair
from rtaec.live.portaudio.stream import Stream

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
        yield with_channels(block, channels)


class Playing(Session):
    """Plays a file, or silence, and cancels its echo."""

    def __init__(
        self, plan: Plan, cleanup: ExitStack, warn: Callable[[str], None], file: Recording | None
    ) -> None:
        super().__init__(plan, cleanup, warn)
        channels = 1 if plan.mic_channel else plan.mic_channels, plan.ref_channels or 1
        mic, speaker = find_pair(plan.device, plan.speaker, *channels)
        if plan.device is not None and plan.speaker == plan.device and mic != speaker:
            self.notes = (f"playing on {speaker['name']!r} (--speaker chooses another)",)
        self._file, self._mic = file, mic_choice(plan, repr(mic["name"]), mic["max_input_channels"])
        self.natural_rate = file.samplerate if file else round(mic["default_samplerate"])
        self.most_ref_channels = min(speaker["max_output_channels"], file.channels if file else 1)
        sides = (mic, "input"), (speaker, "output")
        self._round_trip_s = sum(buffering_s(*side, plan.latency_s) for side in sides)

    def engine_options(self, options: dict[str, Any]) -> dict[str, Any]:
        return widened(options, self._round_trip_s)

    def start(self, canceller: EchoCanceller) -> Capture:
        plan, rate, outputs = self._plan, canceller.samplerate, canceller.ref_channels
        devices = plan.device, plan.speaker
        stream = self._owned(Stream(rate, devices, self._mic.opened, outputs, plan.latency_s))
        blocks = file_blocks(self._file, rate, outputs) if self._file else iter(())
        self._player = Player(blocks, stream)
        source = PlayedSource(stream.exchange, self._mic.columns)
        return self._owned(Capture(canceller, source, [stream], self._player.feed))

    def turn(self) -> bool:
        return self._file is None or not self._player.finished
