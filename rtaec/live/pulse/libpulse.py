"""The few parts of libpulse's C interface that rtaec uses. Records end at the last field needed."""

import ctypes
import functools
from ctypes import CFUNCTYPE, POINTER, Structure, c_char_p, c_int, c_size_t, c_uint8, c_uint32
from ctypes import c_void_p as pointer
from typing import Any

from rtaec.live.errors import DeviceError

NAME = "libpulse.so.0"
NONE = 0xFFFFFFFF  # as an index; as a buffer's size, the server's choice
MOST_CHANNELS = 32
CONTEXT_NOAUTOSPAWN, CONTEXT_READY = 1, 4  # the states after READY are failures
STREAM_READY = 2  # and so are these
OPERATION_RUNNING = 0
FLOAT32LE, SAMPLE_BYTES = 5, 4
CHANNEL_MAP_ALSA = 1
UPDATE_REPLACE = 2
DONT_MOVE, ADJUST_LATENCY = 0x200, 0x2000


class SampleSpec(Structure):
    _fields_ = (("format", c_int), ("rate", c_uint32), ("channels", c_uint8))


class ChannelMap(Structure):
    _fields_ = (("channels", c_uint8), ("map", c_int * MOST_CHANNELS))


class BufferAttr(Structure):
    _fields_ = tuple(
        (x, c_uint32) for x in ("maxlength", "tlength", "prebuf", "minreq", "fragsize")
    )


class ServerInfo(Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("user", "host", "version", "name")),
        ("spec", SampleSpec),
        ("default_sink", c_char_p),
        ("default_source", c_char_p),
    )


class DeviceInfo(Structure):
    """A sink's or a source's. `partner` is a sink's monitor, or the sink of a monitor."""

    _fields_ = (
        ("name", c_char_p),
        ("index", c_uint32),
        ("description", c_char_p),
        ("spec", SampleSpec),
        ("channel_map", ChannelMap),
        ("owner_module", c_uint32),
        ("volume", c_uint32 * (1 + MOST_CHANNELS)),
        ("mute", c_int),
        ("partner_index", c_uint32),
        ("partner", c_char_p),
    )


class TimingInfo(Structure):
    _fields_ = (
        ("timestamp", ctypes.c_long * 2),
        ("synchronized_clocks", c_int),
        ("delays_us", ctypes.c_uint64 * 3),
        ("playing", c_int),
        ("write_index_corrupt", c_int),
        ("write_index", ctypes.c_int64),
        ("read_index_corrupt", c_int),
        ("read_index", ctypes.c_int64),
    )


class ClientInfo(Structure):
    _fields_ = (("index", c_uint32), ("name", c_char_p))


class ModuleInfo(Structure):
    _fields_ = (("index", c_uint32), ("name", c_char_p), ("argument", c_char_p))


OnInfo = CFUNCTYPE(None, pointer, pointer, pointer)
OnItem = CFUNCTYPE(None, pointer, pointer, c_int, pointer)
OnNumber = CFUNCTYPE(None, pointer, c_uint32, pointer)
OnEvent = CFUNCTYPE(None, pointer, pointer)

_LISTS = "sink", "source", "client", "module"
_SIGNATURES = {  # the result, then the arguments
    "strerror": (c_char_p, c_int),
    "channel_map_init_extend": (pointer, pointer, c_uint32, c_int),
    "mainloop_new": (pointer,),
    "mainloop_free": (None, pointer),
    "mainloop_get_api": (pointer, pointer),
    "mainloop_iterate": (c_int, pointer, c_int, pointer),
    "mainloop_prepare": (c_int, pointer, c_int),
    "mainloop_dispatch": (c_int, pointer),
    "operation_get_state": (c_int, pointer),
    "operation_cancel": (None, pointer),
    "operation_unref": (None, pointer),
    "context_new": (pointer, pointer, c_char_p),
    "context_connect": (c_int, pointer, c_char_p, c_int, pointer),
    "context_disconnect": (None, pointer),
    "context_unref": (None, pointer),
    "context_errno": (c_int, pointer),
    "context_get_state": (c_int, pointer),
    "context_get_server_info": (pointer, pointer, OnInfo, pointer),
    **{f"context_get_{x}_info_list": (pointer, pointer, OnItem, pointer) for x in _LISTS},
    "context_load_module": (pointer, pointer, c_char_p, c_char_p, OnNumber, pointer),
    "context_unload_module": (pointer, pointer, c_uint32, OnNumber, pointer),
    "context_set_default_sink": (pointer, pointer, c_char_p, OnNumber, pointer),
    "context_set_default_source": (pointer, pointer, c_char_p, OnNumber, pointer),
    "proplist_from_string": (pointer, c_char_p),
    "proplist_free": (None, pointer),
    "stream_new": (pointer, pointer, c_char_p, pointer, pointer),
    "stream_proplist_update": (pointer, pointer, c_int, pointer, pointer, pointer),
    "stream_connect_record": (c_int, pointer, c_char_p, pointer, c_int),
    "stream_connect_playback": (c_int, pointer, c_char_p, pointer, c_int, pointer, pointer),
    "stream_disconnect": (c_int, pointer),
    "stream_unref": (None, pointer),
    "stream_get_state": (c_int, pointer),
    "stream_get_device_name": (c_char_p, pointer),
    "stream_update_timing_info": (pointer, pointer, pointer, pointer),
    "stream_get_timing_info": (POINTER(TimingInfo), pointer),
    "stream_set_underflow_callback": (None, pointer, OnEvent, pointer),
    "stream_set_buffer_attr": (pointer, pointer, pointer, pointer, pointer),
    "stream_readable_size": (c_size_t, pointer),
    "stream_peek": (c_int, pointer, POINTER(pointer), POINTER(c_size_t)),
    "stream_drop": (c_int, pointer),
    "stream_write": (c_int, pointer, pointer, c_size_t, pointer, ctypes.c_int64, c_int),
}


@functools.cache
def load() -> Any:
    """Only the function that sleeps lets go of the GIL, since getting it back takes time."""
    try:
        library: Any = ctypes.PyDLL(NAME)
    except OSError:
        raise DeviceError(
            "a virtual microphone needs Linux with PulseAudio or PipeWire, and libpulse (on Debian "
            "or Ubuntu, `sudo apt install libpulse0`). Elsewhere, give a loopback driver's "
            "devices to --ref-device and --output-device"
        ) from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"pa_{name}")
        function.restype, function.argtypes = result, arguments
    library.pa_mainloop_poll = poll = ctypes.CDLL(NAME).pa_mainloop_poll
    poll.restype, poll.argtypes = c_int, [pointer]
    return library
