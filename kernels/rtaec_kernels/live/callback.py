"""A PortAudio callback that never enters Python: it only moves samples between device and rings.

    queue ─► played ─► (rate) ─► loudspeaker          microphone ─► (rate) ─► heard

`played` and `heard` advance in step at the caller's rate, so frame n of the one is the reference
for frame n of the other, through pauses and interruptions alike.
"""

import functools
from typing import Any

from numba import carray, types

from ..base.jit import c_function, kernel, require_compiler
from ..base.state import Floats2, State
from .rate_converter import RateConverter, convert, frames_needed
from .ring import Ring, append, fence, fetch

# How long Python may stay away, in seconds, before sound is lost in either direction.
RING_S = 10
# A device's block is worked in pieces of this many frames, so that any block size fits.
PIECE = 1024
# PortAudio's flags for an input or output underflow or overflow.
DROPOUT_FLAGS = 0b1111


class Exchange(State):
    """All that the callback touches. A direction that is not used has no channels."""

    queue: Ring
    taken: int  # position in `queue`; only the callback moves it
    skip_to: int  # set by Python to drop what is queued before this position
    played: Ring
    heard: Ring
    outward: RateConverter
    inward: RateConverter
    dropouts: int

    def __init__(self, samplerate: int, device_rate: int, inputs: int, outputs: int) -> None:
        self.queue = Ring(RING_S * samplerate, outputs)
        self.played = Ring(RING_S * samplerate, outputs)
        self.heard = Ring(RING_S * samplerate, inputs)
        self.outward = RateConverter(self.played, samplerate, Ring(PIECE, outputs), device_rate)
        self.inward = RateConverter(Ring(4 * PIECE, inputs), device_rate, self.heard, samplerate)


@kernel
def _dequeue(exchange: Exchange, frames: int) -> None:
    """Move `frames` frames from `queue` to `played`, made up with silence."""
    queue, played = exchange.queue.samples, exchange.played.samples
    first, start = max(exchange.taken, exchange.skip_to), exchange.played.written
    fence()
    ready = min(frames, exchange.queue.written - first)
    fence()
    for n in range(frames):
        for c in range(played.shape[1]):
            sample = queue[(first + n) & (len(queue) - 1), c] if n < ready else 0
            played[(start + n) & (len(played) - 1), c] = sample
    fence()
    exchange.taken = first + ready
    exchange.played.written = start + frames


@kernel
def exchange_block(exchange: Exchange, indata: Floats2, outdata: Floats2) -> None:
    """Take one block from the device and give it one."""
    for start in range(0, len(indata), PIECE):
        out = outdata[start : start + PIECE]
        _dequeue(exchange, frames_needed(exchange.outward, len(out)))
        convert(exchange.outward, len(out))
        fetch(exchange.outward.target, exchange.outward.target.written - len(out), out)
        append(exchange.inward.source, indata[start : start + PIECE])
        convert(exchange.inward, len(exchange.heard.samples))


def _callback(indata: Any, outdata: Any, frames: int, time: Any, flags: int, state: Any) -> int:
    if flags & DROPOUT_FLAGS:
        state.dropouts += 1
    exchange_block(
        state,
        carray(indata, (types.int64(frames), state.heard.samples.shape[1])),
        carray(outdata, (types.int64(frames), state.played.samples.shape[1])),
    )
    return 0  # paContinue


@functools.cache
def compiled_callback() -> Any:
    """The `PaStreamCallback`, at `.address`; its user data is an `Exchange`'s address."""
    require_compiler("live audio")
    samples = types.CPointer(types.float32)
    arguments = samples, samples, types.ulong, types.voidptr, types.ulong, Exchange._numba_type_
    return c_function(_callback, types.intc(*arguments))
