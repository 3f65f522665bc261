"""Measuring how long sound takes from a device's output back to its input."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtaec.live.errors import DeviceError
from rtaec.live.flow.lineup import PlayedSource
from rtaec.live.flow.speaker import Speaker
from rtaec.live.portaudio.devices import Device
from rtaec.live.portaudio.stream import Stream

PROBES = 3  # the median of three survives one dropout
PROBE_S = 0.25
PROBE_RMS = 0.05  # −26 dB of full scale: heard across a desk, and not startling
LONGEST_S = 1.0  # as far as the canceller's delay search goes by default
# A correlation peak this many times the RMS is no chance: noise reaches about 5.
CLEAR_PEAK = 8.0
POLL_S = 0.02


@dataclass(frozen=True)
class RoundTrip:
    device: str
    samplerate: int
    device_samplerate: int
    round_trip_ms: float  # the median over the probes that were heard
    spread_ms: float  # longest minus shortest
    dropouts: int


def measure_round_trip(
    samplerate: int, device: Device | tuple[Device, Device] = None, latency: float | None = None
) -> RoundTrip:
    """Play bursts of noise and time their return, in samples, as `Duplex` would see it."""
    burst, period = round(PROBE_S * samplerate), round((PROBE_S + LONGEST_S) * samplerate)
    probes = np.zeros((PROBES, period), np.float32)
    probes[:, :burst] = PROBE_RMS * np.random.default_rng(0).standard_normal((PROBES, burst))
    stream = Stream(samplerate, device, 1, 1, latency)
    try:
        mic, played = _play_and_record(stream, probes.reshape(-1, 1))
    finally:
        stream.close()
    start = int(np.flatnonzero(played)[0])
    heard = np.pad(mic[start:], (0, probes.size))[: probes.size].reshape(probes.shape)
    found = [_arrival(one, probe[:burst]) for one, probe in zip(heard, probes, strict=True)]
    delays_ms = [1000 * delay / samplerate for delay in found if delay is not None]
    if not delays_ms:
        raise DeviceError(
            f"the test sound did not come back through {stream.name} within {LONGEST_S:g} s: "
            "turn the loudspeaker up, unmute the microphone, or connect output to input"
        )
    median, spread = float(np.median(delays_ms)), float(np.ptp(delays_ms))
    dropouts = stream.dropouts
    return RoundTrip(stream.name, samplerate, stream.device_rate, median, spread, dropouts)


def _play_and_record(stream: Stream, sound: NDArray[np.float32]) -> tuple[np.ndarray, np.ndarray]:
    speaker, source = Speaker(stream.exchange), PlayedSource(stream.exchange)
    speaker.play(sound)
    while speaker.queued:
        time.sleep(POLL_S)
        stream.check()
    mic, played, _ = source.take()  # the probes are shorter than the rings
    return mic[:, 0], played[:, 0]


def _arrival(heard: np.ndarray, probe: np.ndarray) -> int | None:
    """Where `probe` starts in `heard`, if it is clearly there."""
    size = len(heard)
    cross = np.fft.rfft(heard) * np.fft.rfft(probe, size).conj()
    match = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-20), size))[: size - len(probe)]
    return int(match.argmax()) if match.max() > CLEAR_PEAK * np.sqrt(np.mean(match**2)) else None
