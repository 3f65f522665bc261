"""Waiting for the clean microphone, in asyncio too."""

import asyncio
from collections.abc import AsyncIterator

import numpy as np
from numpy.typing import NDArray

from rtaec.live.errors import Closed, DeviceError
from rtaec.live.flow.capture import Capture

# A waiting reader looks for new samples this often: the callback cannot wake Python.
POLL_S = 0.002


def shaped(block: NDArray[np.float32]) -> NDArray[np.float32]:
    """`(frames,)` for one microphone."""
    return block[:, 0] if block.shape[1] == 1 else block


async def next_block(capture: Capture, frames: int | None) -> NDArray[np.float32]:
    """Nothing is awaited between taking a block and returning it, so no cancelling can lose one."""
    await asyncio.sleep(0)  # other tasks get their turn though a backlog waits
    while True:
        if (lock := capture.lock).acquire(blocking=False):
            try:
                if (block := capture.poll(frames)) is not None:
                    return shaped(block)
            finally:
                lock.release()
        await asyncio.sleep(POLL_S)


class Blocks(AsyncIterator[NDArray[np.float32]]):
    """Not a generator, which a timeout or a cancellation would end for good."""

    def __init__(self, capture: Capture, frames: int | None) -> None:
        if frames == 0:
            raise ValueError("frames must be at least 1, or None for all that has arrived")
        self._capture, self._frames = capture, frames

    async def __anext__(self) -> NDArray[np.float32]:
        try:
            return await next_block(self._capture, self._frames)
        except (Closed, DeviceError) as error:
            if len(rest := self._capture.read_all()):
                return shaped(rest)  # the next call raises again
            if isinstance(error, Closed):
                raise StopAsyncIteration from None
            raise
