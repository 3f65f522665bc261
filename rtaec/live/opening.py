"""Opening a PortAudio stream around the compiled callback, at a rate that the device takes."""

from typing import Any

import numpy as np

from rtaec.live.devices import Latency
from rtaec.live.errors import DeviceError
from rtaec.live.portaudio import load_sounddevice
from rtaec_kernels.live.callback import Exchange, compiled_callback

# Tried after the rate asked for and the devices' own; nearly all hardware has one of them.
COMMON_RATES = (48000, 44100)
DEVICE_UNAVAILABLE = -9985  # PortAudio's code for a busy device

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
