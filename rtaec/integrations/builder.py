"""Cancellers for whatever format a transport brings, compiled off the event loop. Private."""

import asyncio
import inspect
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rtaec.base.resampler import Resampler
from rtaec.canceller import EchoCanceller
from rtaec.engine.options import MAX_SAMPLERATE, MIN_SAMPLERATE, check_options


def _on_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


class Builder:
    """Checks `options` at once and compiles for them: in a thread, if made on an event loop.

    Their `samplerate` and `mic_channels` are the format to expect. The compiled code serves every
    format, so a canceller for another takes only milliseconds.
    """

    def __init__(self, options: dict[str, Any]) -> None:
        if "ref_samplerate" in options:
            raise TypeError("ref_samplerate is not an option here: the transport gives it")
        arguments = inspect.signature(EchoCanceller).bind(**options)
        arguments.apply_defaults()
        self.expected = check_options(**arguments.arguments)
        self._options = options
        self._cancellers: dict[tuple[int, int], EchoCanceller] = {}
        executor = ThreadPoolExecutor(1, thread_name_prefix="rtaec")
        self._compiled: Future[None] = executor.submit(self._compile)
        executor.shutdown(wait=False)
        if not _on_event_loop():
            self._compiled.result()

    def _compile(self) -> None:
        Resampler(MIN_SAMPLERATE, MAX_SAMPLERATE, 1)
        canceller = EchoCanceller(**self._options)
        self._cancellers[canceller.samplerate, canceller.mic_channels] = canceller

    async def ready(self) -> None:
        await asyncio.shield(asyncio.wrap_future(self._compiled))

    def canceller(self, samplerate: int, channels: int) -> EchoCanceller | None:
        """The same one each time for that format; None while compiling."""
        if not self._compiled.done():
            return None
        self._compiled.result()  # raises what went wrong in the thread
        if (key := (samplerate, channels)) not in self._cancellers:
            changed = {"samplerate": samplerate, "mic_channels": channels}
            self._cancellers[key] = EchoCanceller(**{**self._options, **changed})
        return self._cancellers[key]
