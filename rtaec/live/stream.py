"""One running PortAudio stream: watched, and never waited for without a limit."""

import atexit
import ctypes
import os
import threading
import time

import numpy as np

from rtaec.live.devices import MOST_LATENCY_S, Device, Latency, buffering_s, find, split
from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.health import GapCounter, Watchdog
from rtaec.live.host_thread import host
from rtaec.live.opening import Handle
from rtaec.live.portaudio import load_sounddevice
from rtaec.resampling import Resampler
from rtaec_kernels.live.callback import compiled_callback
from rtaec_kernels.live.ring import Ring, append, fetch

# Opening takes Bluetooth seconds, and a sound server that lacks the device half a minute.
OPEN_WITHIN_S = 10.0
# Closing takes milliseconds, or for ever if the sound server has died.
CLOSE_WITHIN_S = 2.0
# Host APIs that never set the callback's flags.
UNFLAGGED = ("Windows WASAPI",)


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
