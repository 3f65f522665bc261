"""A PortAudio callback that never enters Python: it only moves samples between device and rings.

    queue ─► output ─┬─► (rate) ─► loudspeaker          microphone ─► (rate) ─► heard
                     └─► (rate) ─► played

`played` and `heard` advance in step at the caller's rate, so frame n of the one is the reference
for frame n of the other, through pauses and interruptions alike. The queue has the caller's rate
or the device's, so one of the two conversions after `output` only copies.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import carray, types

from ..base.jit import c_function, kernel, require_compiler
from ..base.state import Floats2, Ints, State, zeros
from .rate_converter import SPAN, RateConverter, convert, frames_needed
from .ring import Ring, append, fence, fetch

# How long Python may stay away, in seconds, before sound is lost in either direction.
RING_S = 10
# The longest output latency, in seconds, across which sound can be followed to the loudspeaker.
HISTORY_S = 5
# A device's block is worked in pieces of this many frames, so that any block size fits.
PIECE = 1024
# PortAudio's flags for an input or output underflow or overflow.
DROPOUT_FLAGS = 0b1111


class Exchange(State):
    """All that the callback touches. A direction that is not used has no channels.

    With `whole_band` the queue has the device's rate, where that is above `samplerate`.
    """

    queue: Ring
    queue_rate: int
    taken: int  # position in `queue`; only the callback moves it
    skip_to: int  # set by Python to drop what is queued before this position
    dequeuing: bool  # while true, the callback may be acting on an older `skip_to`
    output: Ring  # the queue's frames, and silence when there are none
    sent: int  # frames that have gone from `queue` to `output`
    sent_by: Ints  # a ring: what `sent` was after each frame of `output`
    block_start: int  # position in `output` of the device's newest block
    held_back: int  # frames by which the loudspeaker trails `outward`
    played: Ring
    heard: Ring
    outward: RateConverter
    reference: RateConverter
    inward: RateConverter
    dropouts: int

    def __init__(
        self, samplerate: int, device_rate: int, inputs: int, outputs: int, whole_band: bool = False
    ) -> None:
        self.queue_rate = rate = max(samplerate, device_rate) if whole_band else samplerate
        self.queue = Ring(RING_S * rate, outputs)
        self.output = Ring(4 * PIECE * math.ceil(rate / device_rate), outputs)
        self.sent_by = zeros(1 << (HISTORY_S * rate).bit_length(), np.int64)
        self.played = Ring(RING_S * samplerate, outputs)
        self.heard = Ring(RING_S * samplerate, inputs)
        # A filter moved from the loudspeaker's path to the reference's would shorten the echo's
        # delay by its whole span. This keeps one delay for a device, as its profiles expect.
        self.held_back = round(SPAN * rate / samplerate) if rate > samplerate else 0
        to_device = Ring(PIECE + self.held_back, outputs)
        self.outward = RateConverter(self.output, rate, to_device, device_rate)
        self.reference = RateConverter(self.output, rate, self.played, samplerate)
        self.inward = RateConverter(Ring(4 * PIECE, inputs), device_rate, self.heard, samplerate)


@kernel
def skip_queued(exchange: Exchange) -> None:
    """Drop all that is in `queue`. As soon as `dequeuing` is false after this, `sent` is final."""
    exchange.skip_to = exchange.queue.written
    fence()


@kernel
def _dequeue(exchange: Exchange, frames: int) -> None:
    """Move `frames` frames from `queue` to `output`, made up with silence."""
    queue, output, sent_by = exchange.queue.samples, exchange.output.samples, exchange.sent_by
    exchange.dequeuing = True
    fence()
    first, start = max(exchange.taken, exchange.skip_to), exchange.output.written
    fence()
    ready = min(frames, exchange.queue.written - first)
    fence()
    for n in range(frames):
        sent_by[(start + n) & (len(sent_by) - 1)] = exchange.sent + min(n + 1, ready)
        for c in range(output.shape[1]):
            sample = queue[(first + n) & (len(queue) - 1), c] if n < ready else 0
            output[(start + n) & (len(output) - 1), c] = sample
    fence()
    exchange.taken = first + ready
    exchange.sent += ready
    exchange.output.written = start + frames
    fence()
    exchange.dequeuing = False


@kernel
def exchange_block(exchange: Exchange, indata: Floats2, outdata: Floats2) -> None:
    """Take one block from the device and give it one."""
    exchange.block_start = exchange.output.written
    for start in range(0, len(indata), PIECE):
        out, to_device = outdata[start : start + PIECE], exchange.outward.target
        _dequeue(exchange, frames_needed(exchange.outward, len(out)))
        convert(exchange.outward, len(out))
        fetch(to_device, to_device.written - exchange.held_back - len(out), out)
        convert(exchange.reference, len(exchange.played.samples))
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
