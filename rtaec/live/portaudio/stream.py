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
from rtaec.live.portaudio.devices import MOST_LATENCY_S, Device, Latency, buffering_s, split
from rtaec.live.portaudio.host_thread import host
from rtaec.live.portaudio.library import load_sounddevice
from rtaec.live.portaudio.pairs import Sides, find_sides
from rtaec_kernels.live.callback import Exchange, compiled_callback, skip_queued
from rtaec_kernels.live.ring import Ring, append, fetch

# Nearly all hardware has one of these rates, and each holds all that can be heard.
COMMON_RATES = (48000, 44100)
DEVICE_UNAVAILABLE = -9985  # PortAudio's code for a busy device
# Opening takes Bluetooth seconds, and a sound server that lacks the device half a minute.
OPEN_WITHIN_S = 10.0
# Closing takes milliseconds, or for ever if the sound server has died.
CLOSE_WITHIN_S = 2.0
# Host APIs that never set the callback's flags.
UNFLAGGED = ("Windows WASAPI",)
# Host APIs whose latency is the device's, whatever is asked, and whose streams report a block less.
FIXED_LATENCY = ("JACK Audio Connection Kit",)


def rates_to_try(samplerate: int, sides: Sides, whole_band: bool) -> list[int]:
    """The rates at which to open a device, the best first.

    A sound server accepts any rate and plays no more than that can hold. So for `whole_band` the
    loudspeaker's own comes first, unless `samplerate` already holds all that can be heard.
    """
    own = {kind: round(record["default_samplerate"]) for kind, (record, _) in sides.items()}
    rates = [samplerate, *own.values(), *COMMON_RATES]
    if whole_band and samplerate < min(own["output"], *COMMON_RATES):
        rates = [min(own["output"], max(COMMON_RATES)), *COMMON_RATES, own["output"], *rates]
    return list(dict.fromkeys(rates))


class Handle:
    """A stream and all that PortAudio has bare addresses of. Its methods may hang."""

    def __init__(self, sides: Sides, samplerate: int, latency: Latency, whole_band: bool) -> None:
        self._sides, self._samplerate, self._latency = sides, samplerate, latency
        self._whole_band = whole_band
        self._sounddevice, self._callback = load_sounddevice(), compiled_callback()
        self.name = " and ".join(dict.fromkeys(repr(one["name"]) for one, _ in sides.values()))
        self.stream: Any = None  # sounddevice's, while it is open
        self.wanted = True  # False ends the search for a rate

    def open(self) -> None:
        inputs, outputs = (self._sides.get(kind, (None, 0))[1] for kind in ("input", "output"))
        reasons: dict[str, int] = {}
        for rate in rates_to_try(self._samplerate, self._sides, self._whole_band):
            self.device_rate = rate
            self.exchange = Exchange(self._samplerate, rate, inputs, outputs, self._whole_band)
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
        self.reported_s = dict(zip(self._sides, np.atleast_1d(self.stream.latency), strict=True))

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
    skip_queued(Exchange(1, 1, 1, 1))


class Stream:
    """A started stream whose `exchange` runs at `samplerate`, whatever the device's rate.

    With `whole_band` the device is opened at a higher rate if it has one, and the exchange's queue
    takes sound at that rate.
    """

    def __init__(
        self,
        samplerate: int,
        device: Device | tuple[Device, Device],
        inputs: int,
        outputs: int,
        latency: Latency = None,
        whole_band: bool = False,
    ) -> None:
        used = find_sides(*split(device), inputs, outputs)
        expected_s = {kind: buffering_s(one, kind, latency) for kind, (one, _) in used.items()}
        self._sounddevice = load_sounddevice()
        host_api = self._sounddevice.query_hostapis(next(iter(used.values()))[0]["hostapi"])
        self._gaps = GapCounter(samplerate) if host_api["name"] in UNFLAGGED else None
        self._watchdog = Watchdog()
        self._in_use, self._pid = threading.Lock(), os.getpid()
        compile_kernels()
        self._handle = handle = Handle(used, samplerate, latency, whole_band)
        self.samplerate, self.name = samplerate, handle.name
        atexit.register(self.close)  # which also keeps the handle alive, should its owner not
        try:
            host.call(handle.open, OPEN_WITHIN_S + sum(expected_s.values()), self.name)
        except BaseException:
            self.close()
            raise
        self.exchange, self.device_rate = handle.exchange, handle.device_rate
        latencies_s = {
            kind: float(reported_s) if 0 < reported_s < 2 * MOST_LATENCY_S else expected_s[kind]
            for kind, reported_s in handle.reported_s.items()  # under JACK it can be days
        }
        self.latency_s = sum(latencies_s.values())
        self.output_latency_s = latencies_s.get("output", 0.0)
        if outputs and host_api["name"] in FIXED_LATENCY:
            self.output_latency_s = buffering_s(used["output"][0], "output", "high")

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
