"""Waiting for a stream by looking again and again, since its callback cannot wake Python."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from rtaec.live.errors import Closed
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.sounds import Sounds

Result = TypeVar("Result")

# Whoever waits looks this often, in seconds: well within a device's block.
POLL_S = 0.002


async def polled(capture: Capture, look: Callable[[], Result | None]) -> Result:
    """The first result of `look` that is not None. The event loop never waits for the lock.

    Nothing is awaited between getting a result and returning it, so no cancelling can lose one.
    """
    await asyncio.sleep(0)  # other tasks get their turn though a result is ready
    while True:
        if (lock := capture.lock).acquire(blocking=False):
            try:
                if (result := look()) is not None:
                    return result
            finally:
                lock.release()
        await asyncio.sleep(POLL_S)


def drained(capture: Capture, sounds: Sounds, stops: int) -> bool:
    """Whether to stop waiting for the loudspeaker; `stops` is `sounds.stops` as the wait began."""
    with capture.lock:
        try:
            capture.raise_if_ended()
        except Closed:
            return True
        return sounds.stops != stops or sounds.all_heard
