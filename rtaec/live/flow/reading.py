"""The clean microphone as its reader wants it, in asyncio too."""

from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaec.base.samples import FLOAT32, INT16, Samples, from_float32
from rtaec.live.errors import Closed, DeviceError
from rtaec.live.flow.capture import Capture
from rtaec.live.flow.waiting import polled


def check_dtype(dtype: Any) -> np.dtype:
    """float32 or int16, in any of NumPy's spellings."""
    with suppress(TypeError, ValueError, SyntaxError):  # all of which NumPy raises for nonsense
        if (known := np.dtype(dtype)) in (FLOAT32, INT16):
            return known
    raise ValueError(f'dtype must be "float32" or "int16", not {dtype!r}')


def shaped(block: NDArray[np.float32], dtype: np.dtype) -> Samples:
    """As `dtype`, and `(frames,)` for one microphone. It spoils `block`."""
    out = np.empty(block.shape, dtype)
    from_float32(block, out)
    return out[:, 0] if out.shape[1] == 1 else out


async def next_block(capture: Capture, frames: int | None, dtype: np.dtype) -> Samples:
    """If it is cancelled it has taken nothing."""
    return shaped(await polled(capture, partial(capture.poll, frames)), dtype)


class Blocks(AsyncIterator[Samples]):
    """Not a generator, which a timeout or a cancellation would end for good."""

    def __init__(self, capture: Capture, frames: int | None, dtype: np.dtype) -> None:
        if frames == 0:
            raise ValueError("frames must be at least 1, or None for all that has arrived")
        self._capture, self._frames, self._dtype = capture, frames, dtype

    async def __anext__(self) -> Samples:
        try:
            return await next_block(self._capture, self._frames, self._dtype)
        except (Closed, DeviceError) as error:
            if len(rest := self._capture.read_all()):
                return shaped(rest, self._dtype)  # the next call raises again
            if isinstance(error, Closed):
                raise StopAsyncIteration from None
            raise
