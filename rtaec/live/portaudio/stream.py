"""One running PortAudio stream: watched, and never waited for without a limit."""

import atexit
import ctypes
import os
import threading
import time
from typing import Any

import numpy as np

from rtaec.base.resampler import Resampler
from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.flow.health import GapCounter, Watchdog
from rtaec.live.portaudio.devices import MOST_LATENCY_S, Device, Latency, buffering_s, find, split
from rtaec.live.portaudio.host_thread import host
from rtaec.live.portaudio.library import load_sounddevice
from rtaec_kernels.live.callback import Exchange, compiled_callback
from rtaec_kernels.live.ring import Ring, append, fetch

# Tried after the rate asked for and the devices' own; nearly all hardware has one of them.
COMMON_RATES = (48000, 44100)
DEVICE_UNAVAILABLE = -9985  # PortAudio's code for a busy device
# Opening takes Bluetooth seconds, and a sound server that lacks the device half a minute.
OPEN_WITHIN_S = 10.0
# Closing takes milliseconds, or for ever if the sound server has died.
CLOSE_WITHIN_S = 2.0
# Host APIs that never set the callback's flags.
UNFLAGGED = ("Windows WASAPI",)

Sides = dict[str, tuple[dict[str, Any], int]]  # for "input" or "output": its record and channels


class Handle:
    """A stream and all that PortAudio has bare addresses of. Its methods may hang."""

    def __init__(self, sides: Sides, samplerate: int, latency: Latency) -> None:
        self._sides, self._samplerate, self._latency = sides, samplerate, latency
        self._sounddevice, self._callback = load_sounddevice(), compiled_callback()
        self.name = " and ".join(dict.fromkeys(repr(one["name"]) for one, _ in sides.values()))
        self.stream: Any = None  # sounddevice's, while it is open
        self.wanted = True  # False ends the search for a rate

    def open(self) -> None:
        own_rates = [round(record["default_samplerate"]) for record, _ in self._sides.values()]
        channels = [self._sides[x][1] if x in self._sides else 0 for x in ("input", "output")]
        reasons: dict[str, int] = {}
        for rate in dict.fromkeys([self._samplerate, *own_rates, *COMMON_RATES]):
            self.device_rate, self.exchange = rate, Exchange(self._samplerate, rate, *channels)
            try:
                return self._start()
            except self._sounddevice.PortAudioError as error:
                self.release()
                reasons[str(error).split(": ", 1)[-1]] = error.args[1] if error.args[1:] else 0
            if not self.wanted:
                return
        advice = (
            "Close other programs that use it"
            if DEVICE_UNAVAILABLE in reasons.values()
            else "Check that it is connected, or that the sink or source it stands for exists"
        )
        raise DeviceError(
            f"cannot open {self.name} ({'; '.join(reasons)}). {advice}, or choose another "
            "that `rtaec devices` lists"
        )

    def _start(self) -> None:
        sounddevice, duplex = self._sounddevice, len(self._sides) == 2
        indices = [record["index"] for record, _ in self._sides.values()]
        channels = [count for _, count in self._sides.values()]
        # sounddevice documents this class as the way to a callback written in C.
        self.stream = sounddevice._StreamBase(
            "duplex" if duplex else next(iter(self._sides)),
            samplerate=self.device_rate,
            device=indices if duplex else indices[0],
            channels=channels if duplex else channels[0],
            dtype="float32",
            latency=self._latency,
            callback=self._callback.address,
            userdata=sounddevice._ffi.cast("void *", self.exchange._address),
        )
        self.stream.start()
        self.reported_latency_s = float(np.sum(self.stream.latency))

    def release(self) -> None:
        stream, self.stream = self.stream, None
        if stream is not None:
            stream.abort()
            stream.close()


def compile_kernels() -> None:
    """Compile all that a running stream needs, so that its first seconds do not wait."""
    compiled_callback()
    ring, block = Ring(1, 1), np.zeros((1, 1), np.float32)
    append(ring, block)
    fetch(ring, 0, block)
    Resampler(1, 1, 1)


class Stream:
    """A started stream whose `exchange` runs at `samplerate`, whatever the device's rate."""

    def __init__(
        self,
        samplerate: int,
        device: Device | tuple[Device, Device],
        inputs: int,
        outputs: int,
        latency: Latency = None,
    ) -> None:
        sides = zip(("input", "output"), split(device), (inputs, outputs), strict=True)
        used = {kind: (find(one, kind, count), count) for kind, one, count in sides if count}
        expected_s = sum(buffering_s(record, kind, latency) for kind, (record, _) in used.items())
        self._sounddevice = load_sounddevice()
        host_api = self._sounddevice.query_hostapis(next(iter(used.values()))[0]["hostapi"])
        self._gaps = GapCounter(samplerate) if host_api["name"] in UNFLAGGED else None
        self._watchdog = Watchdog()
        self._in_use, self._pid = threading.Lock(), os.getpid()
        compile_kernels()
        self._handle = handle = Handle(used, samplerate, latency)
        self.samplerate, self.name = samplerate, handle.name
        atexit.register(self.close)  # which also keeps the handle alive, should its owner not
        try:
            host.call(handle.open, OPEN_WITHIN_S + expected_s, self.name)
        except BaseException:
            self.close()
            raise
        self.exchange, self.device_rate = handle.exchange, handle.device_rate
        reported_s = handle.reported_latency_s  # under JACK it can be days
        self.latency_s = reported_s if 0 < reported_s < 2 * MOST_LATENCY_S else expected_s

    @property
    def heard(self) -> Ring:
        return self.exchange.heard

    @property
    def dropouts(self) -> int:
        return self.exchange.dropouts + (self._gaps.gaps if self._gaps else 0)

    @property
    def load(self) -> float:
        """The share of each block's time that the callback takes, by PortAudio's clock."""
        with self._in_use:
            return float(self._handle.stream.cpu_load) if self._handle.wanted else 0.0

    def check(self) -> None:
        """Raise DeviceError if the device has gone. Call it some twenty times a second."""
        frames, now_s = self.heard.written, time.perf_counter()
        if self._gaps:
            self._gaps.look(now_s, frames)
        try:
            with self._in_use:
                active = self._handle.wanted and self._handle.stream.active
        except self._sounddevice.PortAudioError:
            active = False
        if not active or self._watchdog.lost(now_s, frames):
            raise DeviceError(
                f"lost the sound device {self.name}: check that it is plugged in and that the "
                "sound server is running, then start again"
            )

    def close(self) -> None:
        """Stop at once. A stream that will not close is left to do so when it can."""
        handle = self._handle
        if not handle.wanted or self._pid != os.getpid():  # a forked child leaves it to its parent
            return
        with self._in_use:
            handle.wanted = False
        atexit.unregister(self.close)
        try:
            host.call(handle.release, CLOSE_WITHIN_S, self.name)
        except NoAnswer:
            host.submit(handle.release)
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(handle))  # its callback may outlive Python
