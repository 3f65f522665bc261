"""One PortAudio stream around the compiled callback: opening it, watching it, closing it."""

import atexit
import ctypes
import os
import threading
import time
from typing import Any

import numpy as np

from rtaec.live.devices import MOST_LATENCY_S, Device, Latency, buffering_s, find, split
from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.health import GapCounter, Watchdog
from rtaec.live.host_thread import host
from rtaec.live.portaudio import load_sounddevice
from rtaec.resampling import Resampler
from rtaec_kernels.live.callback import Exchange, compiled_callback
from rtaec_kernels.live.ring import Ring, append, fetch

# Tried after the rate asked for and the devices' own; nearly all hardware has one of them.
COMMON_RATES = (48000, 44100)
# Opening takes Bluetooth seconds, and a sound server that lacks the device half a minute.
OPEN_WITHIN_S = 10.0
# Closing takes milliseconds, or for ever if the sound server has died.
CLOSE_WITHIN_S = 2.0
# Host APIs that never set the callback's flags.
UNFLAGGED = ("Windows WASAPI",)
DEVICE_UNAVAILABLE = -9985  # PortAudio's code for a busy device

Sides = dict[str, tuple[dict[str, Any], int]]  # for "input" or "output": its record and channels


def compile_kernels() -> None:
    """Compile all that a running stream needs, so that its first seconds do not wait."""
    compiled_callback()
    ring, block = Ring(1, 1), np.zeros((1, 1), np.float32)
    append(ring, block)
    fetch(ring, 0, block)
    Resampler(1, 1, 1)


class Stream:
    """A started stream whose `exchange` runs at `samplerate`, whatever the device's rate."""

    _stream: Any  # sounddevice's, while it is open
    _reported_s: float  # its latency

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
        records = [record for record, _ in used.values()]
        self.samplerate, self._sounddevice = samplerate, load_sounddevice()
        self.name = " and ".join(dict.fromkeys(repr(record["name"]) for record in records))
        flagged = self._sounddevice.query_hostapis(records[0]["hostapi"])["name"] not in UNFLAGGED
        self._watchdog, self._gaps = Watchdog(), None if flagged else GapCounter(samplerate)
        self._stream = None
        self._closed, self._in_use, self._pid = False, threading.Lock(), os.getpid()
        compile_kernels()
        own_rates = [round(record["default_samplerate"]) for record in records]
        rates = list(dict.fromkeys([samplerate, *own_rates, *COMMON_RATES]))
        atexit.register(self.close)  # which also keeps alive what PortAudio has bare addresses of
        try:
            within_s = OPEN_WITHIN_S + expected_s
            host.call(
                lambda: self._open(used, rates, inputs, outputs, latency), within_s, self.name
            )
        except BaseException:
            self.close()
            raise
        reported_s = self._reported_s  # under JACK it can be days
        self.latency_s = reported_s if 0 < reported_s < 2 * MOST_LATENCY_S else expected_s

    def _open(self, used: Sides, rates: list[int], ins: int, outs: int, latency: Latency) -> None:
        reasons: dict[str, int] = {}
        for self.device_rate in rates:
            self.exchange = Exchange(self.samplerate, self.device_rate, ins, outs)
            try:
                return self._start(used, latency)
            except self._sounddevice.PortAudioError as error:
                self._release()
                code = error.args[1] if len(error.args) > 1 else 0
                reasons[str(error).split(": ", 1)[-1]] = code
            if self._closed:  # the caller has given up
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

    def _start(self, used: Sides, latency: Latency) -> None:
        sounddevice, duplex = self._sounddevice, len(used) == 2
        indices = [record["index"] for record, _ in used.values()]
        channels = [count for _, count in used.values()]
        # sounddevice documents this class as the way to a callback written in C.
        self._stream = sounddevice._StreamBase(
            "duplex" if duplex else next(iter(used)),
            samplerate=self.device_rate,
            device=indices if duplex else indices[0],
            channels=channels if duplex else channels[0],
            dtype="float32",
            latency=latency,
            callback=compiled_callback().address,
            userdata=sounddevice._ffi.cast("void *", self.exchange._address),
        )
        self._stream.start()
        self._reported_s = float(np.sum(self._stream.latency))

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
            return 0.0 if self._closed else float(self._stream.cpu_load)

    def check(self) -> None:
        """Raise DeviceError if the device has gone. Call it some twenty times a second."""
        frames, now_s = self.heard.written, time.perf_counter()
        if self._gaps:
            self._gaps.look(now_s, frames)
        try:
            with self._in_use:
                active = not self._closed and self._stream.active
        except self._sounddevice.PortAudioError:
            active = False
        if not active or self._watchdog.lost(now_s, frames):
            raise DeviceError(
                f"lost the sound device {self.name}: check that it is plugged in and that the "
                "sound server is running, then start again"
            )

    def close(self) -> None:
        """Stop at once. A stream that will not close is left to do so when it can."""
        if self._closed or self._pid != os.getpid():  # a forked child leaves it to its parent
            return
        with self._in_use:
            self._closed = True
        atexit.unregister(self.close)
        try:
            host.call(self._release, CLOSE_WITHIN_S, self.name)
        except NoAnswer:
            host.submit(self._release)
            for needed in (self, compiled_callback()):  # its callback may outlive the interpreter
                ctypes.pythonapi.Py_IncRef(ctypes.py_object(needed))

    def _release(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.abort()
            stream.close()
