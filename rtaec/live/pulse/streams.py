"""Streams from a source and to a sink, pinned there whatever becomes of the defaults."""

import ctypes
import time
from collections.abc import Callable
from ctypes import byref

import numpy as np

from rtaec.live.errors import DeviceError
from rtaec.live.flow.cushion import Cushion
from rtaec.live.flow.health import Watchdog
from rtaec.live.pulse import libpulse
from rtaec.live.pulse.libpulse import NONE, OPERATION_RUNNING, SAMPLE_BYTES
from rtaec.live.pulse.main_loop import MainLoop
from rtaec.live.pulse.server import Server, text
from rtaec_kernels.live.callback import RING_S
from rtaec_kernels.live.ring import Ring, append

PINNED = libpulse.DONT_MOVE | libpulse.ADJUST_LATENCY
# PulseAudio's sink reads on a timer of its own, at any phase to our blocks, so it reads in pieces.
READS_A_BLOCK = 4
ASK_EVERY_S = 0.02  # of sound, for the length of the queue: each answer wakes both sides once more


class _Stream:
    """Has a connection to itself: on a shared one, PipeWire lets one stream hold up the other."""

    def __init__(
        self, loop: MainLoop, device: str, samplerate: int, channels: int, order: bytes = b""
    ) -> None:
        """`order` is the device's own channel map, with which the server mixes nothing."""
        server = Server("rtaec", loop)
        self._server, self._lib, self._device = server, server.lib, device
        self.samplerate, self._channels = samplerate, channels
        spec = libpulse.SampleSpec(libpulse.FLOAT32LE, samplerate, channels)
        places = libpulse.ChannelMap.from_buffer_copy(order) if order else libpulse.ChannelMap()
        if not order:
            self._lib.pa_channel_map_init_extend(byref(places), channels, libpulse.CHANNEL_MAP_ALSA)
        name = f"echo cancelling: {device}".encode()
        self._stream = self._lib.pa_stream_new(server.context, name, byref(spec), byref(places))

    def _bytes(self, seconds: float) -> int:
        return max(1, round(seconds * self.samplerate)) * self._channels * SAMPLE_BYTES

    def _connect(self, connect: Callable[..., int], *arguments: object) -> None:
        lib, stream = self._lib, self._stream
        try:
            if stream and connect(stream, self._device.encode(), *arguments) >= 0:
                self._server.wait(lambda: lib.pa_stream_get_state(stream) >= libpulse.STREAM_READY)
            if not (stream and self._in_place()):
                raise DeviceError(f"cannot open {self._device} ({self._server.reason})")
        except BaseException:
            self.close()
            raise

    def join_cycle(self) -> None:
        """Have PipeWire run all streams that do so on one clock, and in the same cycle.

        Only once it runs: in version 0.3.65 a stream that begins so often stays silent.
        """
        lib, group = self._lib, self._lib.pa_proplist_from_string(b"node.group=rtaec")
        self._unheeded(lib.pa_stream_proplist_update, libpulse.UPDATE_REPLACE, group)
        lib.pa_proplist_free(group)

    def _ask_for(self, buffers: libpulse.BufferAttr) -> None:
        self._unheeded(self._lib.pa_stream_set_buffer_attr, byref(buffers))

    def _unheeded(self, request: Callable[..., int | None], *arguments: object) -> None:
        """Ask for something that only helps, and wait for no answer."""
        if operation := request(self._stream, *arguments, None, None):
            self._lib.pa_operation_unref(operation)

    def _in_place(self) -> bool:
        """PipeWire gives a stream the default device when the one it asked for is missing."""
        ready = self._lib.pa_stream_get_state(self._stream) == libpulse.STREAM_READY
        return ready and text(self._lib.pa_stream_get_device_name(self._stream)) == self._device

    def _lost(self) -> DeviceError:
        return DeviceError(
            f"lost the sound device {self._device}: check that it is plugged in and that the "
            "sound server is running, then start again"
        )

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            self._lib.pa_stream_set_underflow_callback(stream, libpulse.OnEvent(), None)
            self._lib.pa_stream_disconnect(stream)
            self._lib.pa_stream_unref(stream)
        self._server.close()


class Recorder(_Stream):
    """Fills `heard` from a source at each `receive`; until then the server keeps the sound."""

    load = 0.0  # there is no callback

    def __init__(
        self,
        loop: MainLoop,
        source: str,
        samplerate: int,
        channels: int,
        block_s: float,
        order: bytes = b"",
    ) -> None:
        super().__init__(loop, source, samplerate, channels, order)
        self.heard = Ring(RING_S * samplerate, channels)
        self._watchdog, self._gone, self.dropouts = Watchdog(), False, 0
        self._block_s = block_s
        self._connect(self._lib.pa_stream_connect_record, byref(self._buffers()), PINNED)

    def _buffers(self) -> libpulse.BufferAttr:
        return libpulse.BufferAttr(NONE, NONE, NONE, NONE, self._bytes(self._block_s))

    def resize(self, block_s: float) -> None:
        if block_s != self._block_s:
            self._block_s = block_s
            self._ask_for(self._buffers())

    @property
    def has_sound(self) -> bool:
        return bool(self._lib.pa_stream_readable_size(self._stream))

    def receive(self) -> None:
        """What the loop's last turn has brought."""
        self._gone = self._gone or not self._in_place()
        data, size = ctypes.c_void_p(), ctypes.c_size_t()
        while not self._gone:
            if self._lib.pa_stream_peek(self._stream, byref(data), byref(size)) or not size.value:
                break
            samples = np.zeros(size.value // SAMPLE_BYTES, np.float32)
            if data:
                ctypes.memmove(samples.ctypes.data, data, samples.nbytes)
            else:  # a hole, which keeps its length
                self.dropouts += 1
            self._lib.pa_stream_drop(self._stream)
            append(self.heard, samples.reshape(-1, self._channels))
        self._gone |= self._watchdog.lost(time.perf_counter(), self.heard.written)

    def check(self) -> None:
        """Raise DeviceError if `receive` found the device gone. From any thread."""
        if self._gone:
            raise self._lost()


class SinkFeed(_Stream):
    """Plays to a sink, with as little queued in the server as has kept it from running dry."""

    def __init__(
        self,
        loop: MainLoop,
        sink: str,
        samplerate: int,
        channels: int,
        block_s: float | None,
        pipewire: bool,
    ) -> None:
        """`block_s` is the least that the user has asked for."""
        super().__init__(loop, sink, samplerate, channels)
        self._cushion = Cushion(samplerate, block_s)
        self._on_underflow = libpulse.OnEvent(lambda stream, data: self._cushion.ran_dry())
        self._asked_at = 0
        self._question: int | None = None
        self.block_s = self._cushion.block_s  # for all the streams
        self._reads = 1 if pipewire else READS_A_BLOCK
        self._connect(
            self._lib.pa_stream_connect_playback, byref(self._buffers()), PINNED, None, None
        )
        self._lib.pa_stream_set_underflow_callback(self._stream, self._on_underflow, None)

    def _buffers(self) -> libpulse.BufferAttr:
        """We write whether asked to or not, so these only set the sink's block and its start."""
        block = self._bytes(self.block_s / self._reads)
        return libpulse.BufferAttr(NONE, 4 * block, block, block, NONE)

    @property
    def dropouts(self) -> int:
        return self._cushion.dropouts

    @property
    def queued_s(self) -> float | None:
        """How long sound waits in the server."""
        return self._cushion.queued_s

    def _measure_queue(self) -> None:
        """Just after a write."""
        lib, position = self._lib, self._cushion.position
        if self._question and lib.pa_operation_get_state(self._question) != OPERATION_RUNNING:
            lib.pa_operation_unref(self._question)
            self._question = None
            if timing := lib.pa_stream_get_timing_info(self._stream):
                read = timing.contents.read_index // (self._channels * SAMPLE_BYTES)
                self._cushion.note(self._asked_at, read)
        if not self._question and position - self._asked_at >= ASK_EVERY_S * self.samplerate:
            self._question = lib.pa_stream_update_timing_info(self._stream, None, None)
            self._asked_at = position

    def write(self, block: np.ndarray) -> None:
        if not self._in_place():
            raise self._lost()
        block = np.ascontiguousarray(self._cushion.fit(block))
        if len(block):
            self._lib.pa_stream_write(self._stream, block.ctypes.data, block.nbytes, None, 0, 0)
        self._measure_queue()
        if self.block_s != self._cushion.block_s:
            self.block_s = self._cushion.block_s
            self._ask_for(self._buffers())
        self._server.loop.turn()
