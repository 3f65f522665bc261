"""One PortAudio stream around the compiled callback: opening it, watching it, closing it."""

import atexit
import threading
import time
from typing import Any

import numpy as np

from rtaec.live.devices import Device, DeviceError, find, load_sounddevice, split
from rtaec_kernels.live.callback import Exchange, compiled_callback
from rtaec_kernels.live.ring import Ring, append, fetch

# Tried after the rate asked for and the devices' own; nearly all hardware has one of them.
COMMON_RATES = (48000, 44100)
# More buffering than this would look like a lost device.
MOST_LATENCY_S = 2
# A device that delivers nothing for this long is lost. Bluetooth takes seconds to wake.
LOST_AFTER_S = 5.0
# The most that one check adds to that count, so that a suspended process blames no device.
LONGEST_CHECK_S = 0.25
# Closing takes milliseconds, or for ever if the sound server has died.
CLOSE_WITHIN_S = 2.0

# PortAudio holds bare addresses: a stream must outlive its callback even if its owner does not.
_running: set["Stream"] = set()


def compile_kernels() -> None:
    """Compile all that a running stream needs, so that its first seconds do not wait."""
    compiled_callback()
    ring, block = Ring(1, 1), np.zeros((1, 1), np.float32)
    append(ring, block)
    fetch(ring, 0, block)


class Stream:
    """A started stream whose `exchange` runs at `samplerate`, whatever the device's rate."""

    _stream: Any  # sounddevice's
    _abandoned: bool  # it would not close

    def __init__(
        self,
        samplerate: int,
        device: Device | tuple[Device, Device],
        inputs: int,
        outputs: int,
        latency: float | str | None = None,
    ) -> None:
        number = isinstance(latency, int | float) and 0 <= latency <= MOST_LATENCY_S
        if not (number or latency in (None, "low", "high")):
            raise ValueError(
                f'latency must be "low", "high" or 0 to {MOST_LATENCY_S} seconds, not {latency!r}'
            )
        if any(stream._abandoned for stream in list(_running)):  # opening another would hang too
            raise DeviceError("PortAudio is stuck on a device that was lost: restart the program")
        self.samplerate, self._abandoned = samplerate, False
        sides = zip(("input", "output"), split(device), (inputs, outputs), strict=True)
        used = {kind: (find(one, kind, count), count) for kind, one, count in sides if count}
        records = [record for record, _ in used.values()]
        self.name = " and ".join(dict.fromkeys(repr(record["name"]) for record in records))
        self._sounddevice = load_sounddevice()
        compile_kernels()
        own_rates = [round(record["default_samplerate"]) for record in records]
        reasons = []
        for rate in dict.fromkeys([samplerate, *own_rates, *COMMON_RATES]):
            self.device_rate = rate
            self.exchange = Exchange(samplerate, rate, inputs, outputs)
            try:
                self._start(used, latency)
                break
            except self._sounddevice.PortAudioError as error:
                reasons.append(f"at {rate} Hz: {str(error).split(': ', 1)[-1]}")
        else:
            raise DeviceError(
                f"cannot open {self.name} ({'; '.join(reasons)}). Close other programs that "
                "use it, or choose another that `rtaec devices` lists"
            )
        self._seen, self._checked_at, self._silent_s = 0, time.monotonic(), 0.0
        reported_s = float(np.sum(self._stream.latency))  # under JACK it can be days
        self.latency_s = reported_s if 0 < reported_s < 2 * MOST_LATENCY_S else 0.0

    def _start(self, used: dict[str, tuple[dict[str, Any], int]], latency: Any) -> None:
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
        _running.add(self)
        self._closed = False
        atexit.register(self.close)  # runs before sounddevice's own handler, which could hang
        try:
            self._stream.start()
        except BaseException:
            self.close()
            raise

    @property
    def load(self) -> float:
        """The share of each block's time that the callback takes, by PortAudio's clock."""
        return 0.0 if self._closed else float(self._stream.cpu_load)

    def check(self) -> None:
        """Raise DeviceError if the device has gone. Call it a few times a second."""
        now, position = time.monotonic(), self.exchange.heard.written
        waited_s = min(now - self._checked_at, LONGEST_CHECK_S)
        self._silent_s = self._silent_s + waited_s if position == self._seen else 0.0
        self._seen, self._checked_at = position, now
        try:
            active = self._stream.active
        except self._sounddevice.PortAudioError:
            active = False
        if not active or self._silent_s > LOST_AFTER_S:
            raise DeviceError(
                f"lost the sound device {self.name}: check that it is plugged in and that the "
                "sound server is running, then start again"
            )

    def close(self) -> None:
        """Stop at once. A stream that will not close is left behind, and so is PortAudio."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        closer = threading.Thread(target=self._release, name="rtaec close", daemon=True)
        try:
            closer.start()
            closer.join(CLOSE_WITHIN_S)
        except RuntimeError:  # Python is exiting and starts no threads: the system will tidy up
            pass
        if self in _running:
            self._abandoned = True
            atexit.unregister(self._sounddevice._exit_handler)

    def _release(self) -> None:
        self._stream.abort()
        self._stream.close()
        _running.discard(self)
