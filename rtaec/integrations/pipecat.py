"""Echo cancelling for a pipecat transport: see `EchoFilter`."""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Any

from rtaec.base.messages import describe
from rtaec.integrations.adapter import Adapter, missing
from rtaec.integrations.link import Link
from rtaec.integrations.pacer import Pacer
from rtaec.integrations.playout import Playout
from rtaec.integrations.watch import Advice

try:
    from loguru import logger
    from pipecat.audio.filters.base_audio_filter import BaseAudioFilter
    from pipecat.audio.mixers.base_audio_mixer import BaseAudioMixer
    from pipecat.frames.frames import (
        FilterControlFrame,
        FilterEnableFrame,
        Frame,
        InterruptionFrame,
        MixerControlFrame,
    )
    from pipecat.processors.frame_processor import FrameDirection, FrameProcessor
except ImportError as error:
    raise missing("pipecat-ai", error) from error

__all__ = ["EchoFilter"]

USUAL_SAMPLERATE = 16000  # pipecat's default for the microphone
# Enough to load compiled code, and well within the 20 s that pipecat gives a pipeline to set up.
START_WAIT_S = 10.0
# A sound card's buffer is shorter, and plays out. A transport that takes more clears it instead.
PLAYS_OUT_S = 0.3
# How far silence may run ahead of the clock, with a microphone and without. A transport with no
# client takes it without ever blocking.
MOST_AHEAD_S, MOST_AHEAD_UNHEARD_S = 2.0, 0.1
ADVICE = Advice(
    lambda message: logger.warning(message),
    no_microphone="pass the EchoFilter as audio_in_filter, with audio_in_enabled, "
    "unless no client has connected yet",
    no_reference="pass its mixer() as the same transport's audio_out_mixer, or its output_filter() "
    "as audio_out_filter, with audio_out_enabled",
)


@contextlib.contextmanager
def _survived(link: Link, side: str) -> Iterator[None]:
    """After one error, pipecat would drop the filter or end the audio for the rest of the call."""
    try:
        yield
    except Exception as error:
        link.watch.say_once(side, f"had to pass over a frame of the {side}: {describe(error)}")


def _play(link: Link, audio: bytes, samplerate: int) -> None:
    with _survived(link, "agent's sound"):
        link.play(audio, samplerate, link.builder.expected.ref_channels)


class EchoFilter(Adapter, BaseAudioFilter):
    """A transport's `audio_in_filter`, which needs `mixer()` as that transport's `audio_out_mixer`.

    Where a transport refuses a mixer, `output_filter()` takes its place.
    `FilterEnableFrame` switches it, as `enabled` does. While off it goes on learning.

    Args:
        **options: For `EchoCanceller`. Both rates come from the transport, but pipecat does not
            tell a filter of channels: give `mic_channels` and `ref_channels` if they are not 1.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(USUAL_SAMPLERATE, options, ADVICE)
        self._has_mixer = self._has_output_filter = False
        self._pacer, self._playout = Pacer(), Playout()

    def mixer(self, mixer: BaseAudioMixer | None = None) -> BaseAudioMixer:
        """For `audio_out_mixer`: takes the reference, after your own `mixer` if you have one.

        A mixer sees the sound after the volume and before it is played. It also keeps the output
        running between answers, so that the echo's delay stays the same.
        """
        self._has_mixer = True
        return _ReferenceMixer(self._link, self._pacer, mixer)

    def output_filter(self, filter: BaseAudioFilter | None = None) -> BaseAudioFilter:
        """For `audio_out_filter`, in place of `mixer()`: takes the reference, after your `filter`.

        It serves a transport with `audio_out_skip_pacing`, which sends each answer in a burst.
        """
        self._has_output_filter = True
        return _ReferenceFilter(self._link, self._playout, filter)

    def interruptions(self) -> FrameProcessor:
        """For the pipeline, just before `transport.output()`: follows what that drops."""
        return _Interruptions(self._link, self._pacer, self._playout)

    async def start(self, sample_rate: int) -> None:
        if self._has_mixer == self._has_output_filter:
            message = (
                f"EchoFilter has {'two references' if self._has_mixer else 'no reference'}: pass "
                "either its mixer() as audio_out_mixer, or its output_filter() as audio_out_filter"
            )
            logger.error(message)  # pipecat may go on without the filter, and leave this out
            raise RuntimeError(message)
        self._link.format = sample_rate, self._link.format[1]
        with contextlib.suppress(Exception):  # `filter` tells of a failure, at the first frame
            await asyncio.wait_for(self.ready(), START_WAIT_S)

    async def stop(self) -> None:
        self._link.stop_listening()
        self._link.interrupt()

    async def process_frame(self, frame: FilterControlFrame) -> None:
        if isinstance(frame, FilterEnableFrame):
            self.enabled = frame.enable

    async def filter(self, audio: bytes) -> bytes:
        link = self._link
        if not link.has_heard:
            link.assume_played()  # a transport discards what it gets before its client
        # Part of a sample would shift all later sound by a byte, in whatever joins the frames.
        whole = len(audio) - len(audio) % (2 * link.format[1])
        with _survived(link, "microphone's sound"):
            clean = link.clean(audio[:whole], *link.format)
            return clean if self._enabled else audio
        return audio


class _ReferenceMixer(BaseAudioMixer):
    def __init__(self, link: Link, pacer: Pacer, inner: BaseAudioMixer | None) -> None:
        self._link, self._pacer, self._inner, self._samplerate = link, pacer, inner, 0

    async def start(self, sample_rate: int) -> None:
        self._samplerate = sample_rate
        if self._inner:
            await self._inner.start(sample_rate)

    async def stop(self) -> None:
        if self._inner:
            await self._inner.stop()

    async def process_frame(self, frame: MixerControlFrame) -> None:
        if self._inner:
            await self._inner.process_frame(frame)

    async def mix(self, audio: bytes) -> bytes:
        link, channels = self._link, self._link.builder.expected.ref_channels
        ahead_s = min(link.ahead_s, self._pacer.lead_s)  # by both the microphone and the clock
        early_s = ahead_s - (MOST_AHEAD_S if link.listening else MOST_AHEAD_UNHEARD_S)
        if early_s > 0 and not (link.has_heard and any(audio)):
            await asyncio.sleep(min(early_s, MOST_AHEAD_UNHEARD_S))
        if self._inner:
            audio = await self._inner.mix(audio)
        await self._pacer.send(len(audio) / (2 * channels * self._samplerate), not any(audio))
        _play(link, audio, self._samplerate)
        return audio


class _ReferenceFilter(BaseAudioFilter):
    def __init__(self, link: Link, playout: Playout, inner: BaseAudioFilter | None) -> None:
        self._link, self._playout, self._inner = link, playout, inner

    async def start(self, sample_rate: int) -> None:
        if self._inner:
            await self._inner.start(sample_rate)
        link, channels = self._link, self._link.builder.expected.ref_channels
        self._playout.start(sample_rate, channels, lambda audio: _play(link, audio, sample_rate))

    async def stop(self) -> None:
        self._playout.stop()
        if self._inner:
            await self._inner.stop()

    async def process_frame(self, frame: FilterControlFrame) -> None:
        if self._inner:
            await self._inner.process_frame(frame)

    async def filter(self, audio: bytes) -> bytes:
        if self._inner:
            audio = await self._inner.filter(audio)
        self._playout.add(audio)
        return audio


class _Interruptions(FrameProcessor):
    def __init__(self, link: Link, pacer: Pacer, playout: Playout) -> None:
        super().__init__(name="EchoFilter.interruptions", enable_direct_mode=True)
        self._echo_link, self._echo_pacer, self._echo_playout = link, pacer, playout

    async def process_frame(self, frame: Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        if isinstance(frame, InterruptionFrame):
            self._echo_playout.clear()
            if cleared := self._echo_pacer.lead_s > PLAYS_OUT_S:
                self._echo_link.interrupt()
            self._echo_link.expect_jumps()
            self._echo_pacer.interrupted(cleared)
        await self.push_frame(frame, direction)
