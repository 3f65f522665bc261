"""Simulated calls for the demo, tests and benchmarks: voices, a room, a loudspeaker.

Only `voice` is public. Signals are float32 and one-dimensional, and the same arguments give the
same samples.
"""

from dataclasses import dataclass
from importlib import resources

import numpy as np
import soundfile
import soxr

VOICES = ("far", "near", "other")  # espeak-ng, about 20 s each, with nothing above 11 kHz
VOICE_RMS = 0.08  # -22 dB of full scale: a loud call that does not clip
FIRST_REFLECTION_S = 0.002  # the desk that the device stands on


def voice(name: str, samplerate: int, seconds: float | None = None) -> np.ndarray:
    """One of `VOICES`, cut or repeated to `seconds`."""
    with (resources.files("rtaec") / "data" / f"{name}.ogg").open("rb") as file:
        speech, recorded_rate = soundfile.read(file, dtype="float32")
    speech = soxr.resample(speech, recorded_rate, samplerate)
    speech *= VOICE_RMS / _rms(speech)
    return speech if seconds is None else np.resize(speech, round(seconds * samplerate))


def room(
    samplerate: int,
    *,
    rt60_ms: float = 200,
    delay_ms: float = 0,
    direct_db: float = 5,
    seed: int = 0,
) -> np.ndarray:
    """A response of unit energy: a direct path `direct_db` above a tail of decaying noise."""
    time_s = np.arange(round(rt60_ms * samplerate / 1000)) / samplerate
    response = np.random.default_rng(seed).standard_normal(len(time_s))
    response *= 10 ** (-3 * time_s * 1000 / rt60_ms) * (time_s >= FIRST_REFLECTION_S)
    response[0] = np.linalg.norm(response) * 10 ** (direct_db / 20)
    response /= np.linalg.norm(response)
    return np.pad(response, (round(delay_ms * samplerate / 1000), 0)).astype(np.float32)


def loudspeaker(signal: np.ndarray, drive: float = 3) -> np.ndarray:
    """Soft saturation towards 1 / `drive`. The default distorts a `voice` by about -15 dB."""
    return (np.tanh(drive * signal) / drive).astype(np.float32)


def convolve(signal: np.ndarray, response: np.ndarray) -> np.ndarray:
    """`signal` as heard through `response`, cut to its own length."""
    size = 1 << (len(signal) + len(response)).bit_length()
    spectrum = np.fft.rfft(signal.astype(float), size) * np.fft.rfft(response.astype(float), size)
    return np.fft.irfft(spectrum, size)[: len(signal)].astype(np.float32)


def noise(frames: int, level_db: float, seed: int = 0) -> np.ndarray:
    """White noise with an RMS of `level_db` relative to full scale."""
    white = np.random.default_rng([seed, 1]).standard_normal(frames, dtype=np.float32)
    return white * np.float32(10 ** (level_db / 20))


def ratio_db(signal: np.ndarray, other: np.ndarray) -> float:
    """How much louder `signal` is than `other`: the ERLE, for a microphone and its output."""
    tiny = 1e-10  # -200 dB keeps digital silence finite
    return float(20 * np.log10((_rms(signal) + tiny) / (_rms(other) + tiny)))


def _rms(signal: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(signal, dtype=float))))


@dataclass(frozen=True)
class Scene:
    """A call and its parts: `mic` is `echo` plus `near` plus noise."""

    samplerate: int
    mic: np.ndarray
    ref: np.ndarray
    echo: np.ndarray
    near: np.ndarray


def call(
    samplerate: int = 16000,
    seconds: float = 10,
    *,
    delay_ms: float = 40,
    rt60_ms: float = 200,
    drive: float = 3,
    near_s: tuple[float, float] | None = None,
    noise_db: float = -70,
    seed: int = 0,
) -> Scene:
    """The far voice echoing in a room, and the near one, as loud, from `near_s[0]` to `[1]`.

    `drive=0` is a clean loudspeaker.
    """
    level = 0.5  # leaves the microphone headroom in double talk
    ref = voice("far", samplerate, seconds)
    response = room(samplerate, rt60_ms=rt60_ms, delay_ms=delay_ms, seed=seed)
    echo = level * convolve(loudspeaker(ref, drive) if drive else ref, response)
    near = np.zeros_like(ref)
    if near_s is not None:
        spoken = near[round(near_s[0] * samplerate) : round(near_s[1] * samplerate)]
        spoken[:] = level * np.resize(voice("near", samplerate), len(spoken))
    return Scene(samplerate, echo + near + noise(len(ref), noise_db, seed), ref, echo, near)


DEMO_NEAR_S = (10.0, 16.0)


def demo(samplerate: int = 16000) -> Scene:
    """Twenty seconds through an overdriven loudspeaker, interrupted during `DEMO_NEAR_S`."""
    return call(samplerate, 20, delay_ms=120, rt60_ms=250, near_s=DEMO_NEAR_S)
