"""Plays out answers that a transport sends in bursts, as its client does. Private.

A reference that flows by the clock, silence included, shows the canceller how much of the
microphone was lost. One that is queued whole shows nothing, and each lost packet leaves it later.
"""

import asyncio
import time
from collections.abc import Callable

from rtaec.integrations.link import STEP_S


class Playout:
    """Gives `play` what was added, or silence, a step of int16 at a time. For one event loop."""

    def __init__(self) -> None:
        self._waiting = bytearray()
        self._task: asyncio.Task[None] | None = None

    def start(self, samplerate: int, channels: int, play: Callable[[bytes], None]) -> None:
        self.stop()
        self._task = asyncio.create_task(self._run(samplerate, channels, play))

    async def _run(self, samplerate: int, channels: int, play: Callable[[bytes], None]) -> None:
        frames, due = round(STEP_S * samplerate), time.monotonic()
        size = 2 * channels * frames
        while True:
            play(bytes(self._waiting[:size]).ljust(size, b"\0"))
            del self._waiting[:size]
            due += frames / samplerate
            await asyncio.sleep(due - time.monotonic())

    def add(self, audio: bytes) -> None:
        self._waiting += audio

    def clear(self) -> None:
        self._waiting.clear()

    def stop(self) -> None:
        self.clear()
        if self._task:
            self._task.cancel()
