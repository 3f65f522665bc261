"""Streams from a source and to a sink, pinned there whatever becomes of the defaults."""

import ctypes
import time
from collections.abc import Callable
from ctypes import byref

import numpy as np

from rtaec.live.errors import DeviceError
from rtaec.live.flow.health import Watchdog
from rtaec.live.flow.pacing import Pacer
from rtaec.live.pulse import libpulse
from rtaec.live.pulse.libpulse import NONE, OPERATION_RUNNING
from rtaec.live.pulse.server import Server, text
from rtaec_kernels.live.callback import RING_S
from rtaec_kernels.live.ring import Ring, append

SAMPLE_BYTES = 4
PINNED = libpulse.DONT_MOVE | libpulse.ADJUST_LATENCY


class _Stream:
    """Has a connection to itself: on a shared one, PipeWire lets one stream hold up the other."""

    def __init__(self, device: str, samplerate: int, channels: int) -> None:
        server = Server("rtaec")
        self._server, self._lib, self._device = server, server.lib, device
        self._samplerate, self._channels = samplerate, channels
        spec = libpulse.SampleSpec(libpulse.FLOAT32LE, samplerate, channels)
        order = libpulse.ChannelMap()
        self._lib.pa_channel_map_init_extend(byref(order), channels, libpulse.CHANNEL_MAP_ALSA)
        name = f"echo cancelling: {device}".encode()
        self._stream = self._lib.pa_stream_new(server.context, name, byref(spec), byref(order))

    def _bytes(self, seconds: float) -> int:
        return max(1, round(seconds * self._samplerate)) * self._channels * SAMPLE_BYTES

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

    def __init__(self, source: str, samplerate: int, channels: int, block_s: float) -> None:
        super().__init__(source, samplerate, channels)
        self.heard = Ring(RING_S * samplerate, channels)
        self._watchdog, self._gone, self.dropouts = Watchdog(), False, 0
        buffers = libpulse.BufferAttr(NONE, NONE, NONE, NONE, self._bytes(block_s))
        self._connect(self._lib.pa_stream_connect_record, byref(buffers), PINNED)

    def receive(self) -> None:
        self._server.turn()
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


class Feed(_Stream):
    """Plays to a sink, with `cushion_s` kept queued in the server."""

    def __init__(self, sink: str, samplerate: int, channels: int, cushion_s: float) -> None:
        super().__init__(sink, samplerate, channels)
        self._pacer = Pacer(samplerate, cushion_s)
        self._on_underflow = libpulse.OnEvent(self._count_underflow)
        self._underflows = self._written = self._written_when_asked = self._queued = 0  # bytes
        self._question: int | None = None
        cushion = self._bytes(cushion_s)
        buffers = libpulse.BufferAttr(NONE, cushion, NONE, self._bytes(cushion_s / 6), NONE)
        self._connect(self._lib.pa_stream_connect_playback, byref(buffers), PINNED, None, None)
        self._lib.pa_stream_set_underflow_callback(self._stream, self._on_underflow, None)

    def _count_underflow(self, stream: int, data: int) -> None:
        self._underflows += 1

    @property
    def dropouts(self) -> int:
        return self._underflows + self._pacer.cuts

    def _queued_frames(self) -> int:
        """In the server just before an earlier write, when it was last asked."""
        lib = self._lib
        if self._question and lib.pa_operation_get_state(self._question) != OPERATION_RUNNING:
            lib.pa_operation_unref(self._question)
            self._question = None
            if timing := lib.pa_stream_get_timing_info(self._stream):
                self._queued = max(0, self._written_when_asked - timing.contents.read_index)
        if not self._question:
            self._question = lib.pa_stream_update_timing_info(self._stream, None, None)
            self._written_when_asked = self._written
        return self._queued // (self._channels * SAMPLE_BYTES)

    def write(self, block: np.ndarray) -> None:
        if not self._in_place():
            raise self._lost()
        block = np.ascontiguousarray(self._pacer.fit(block, self._queued_frames()))
        if len(block):
            self._lib.pa_stream_write(self._stream, block.ctypes.data, block.nbytes, None, 0, 0)
            self._written += block.nbytes
        self._server.turn()
