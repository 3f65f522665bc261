"""Recordings at rates above the canceller's own are cleaned at a whole fraction of theirs.

The upper band is the microphone less the lower one, so the two add up with no hole between them.
As in WebRTC's AEC3, it has no filter, only gains.
"""

import math
import numbers

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from rtaec.canceller import EchoCanceller
from rtaec.engine.options import MAX_SAMPLERATE
from rtaec.offline.listener import Listener
from rtaec.offline.spectrogram import samples_of, spectra
from rtaec.stats import EchoState

MAX_FILE_SAMPLERATE = 384000
BUFFER_FRAMES = 8192  # at the canceller's rate: several times what two resamplers hold back
HOP, FRAME = 1024, 2048  # samples of the upper band's transform: 11 ms at 192 kHz, as for speech
BANDS = 64  # of 16 bins, over which the power of noise is steady to a few dB
EDGE = 0.7, 0.9  # of the lower band's width: its highest part that the resampler passes whole
EDGE_MARGIN = 10.0  # in power: for a room's peaks, and for echo that the canceller left
MOST_ECHO_GAIN_DB = 20.0  # by which an echo is taken to exceed its reference at most
DECAY_DB_PER_S = 100.0  # a reverberation time of 0.6 s; air alone absorbs ultrasound faster


def decimation_for(samplerate: int) -> int:
    """1 for a rate that the canceller takes, and for anything that it should be left to refuse."""
    if not isinstance(samplerate, numbers.Real) or not samplerate > MAX_SAMPLERATE:
        return 1
    if samplerate > MAX_FILE_SAMPLERATE:
        raise ValueError(f"samplerate must be at most {MAX_FILE_SAMPLERATE}, not {samplerate}")
    return math.ceil(samplerate / MAX_SAMPLERATE)


class Decimated:
    """`process` and `latency` of `listener`, for signals at `factor` times its rate."""

    def __init__(self, listener: Listener, factor: int) -> None:
        self._listener, aec = listener, listener.aec
        self._aec, mics = aec, aec.mic_channels
        self._down = soxr.ResampleStream(factor, 1, mics + aec.ref_channels)
        self._up_clean, self._up_low = (soxr.ResampleStream(1, factor, mics) for _ in range(2))
        lag = factor * (BUFFER_FRAMES + aec.latency)
        self._clean = _Delay(factor * BUFFER_FRAMES, mics)
        self._mic, self._low = _Delay(lag, mics), _Delay(lag, mics)
        self._upper_band = _UpperBand(aec, factor, lag)
        self._clean_beside = _Delay(FRAME, mics)
        self.latency = lag + FRAME

    def process(self, mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
        both = self._down.resample_chunk(np.ascontiguousarray(np.hstack([mic, ref])))
        low, low_ref = np.hsplit(both, [self._aec.mic_channels])
        clean, frames = self._listener.process(low, low_ref), len(mic)
        clean = self._clean.swap(self._up_clean.resample_chunk(clean), frames)
        output = self._clean_beside.swap(clean, frames)
        if self._aec._options.denoise:  # which keeps only speech, and none reaches so high
            return output
        low = self._low.swap(self._up_low.resample_chunk(np.ascontiguousarray(low)), frames)
        upper = self._mic.swap(mic, frames) - low
        return output + self._upper_band.process(upper, low - clean, ref)


class _Delay:
    """A queue that begins with silence."""

    def __init__(self, frames: int, channels: int) -> None:
        self._held = np.zeros((frames, channels), np.float32)

    def swap(self, block: np.ndarray, frames: int) -> np.ndarray:
        """Take `block` in, and give the oldest `frames` out."""
        oldest, self._held = np.split(np.concatenate([self._held, block]), [frames])
        return oldest


def _band_powers(cells: np.ndarray) -> np.ndarray:
    bands = cells[..., 1:].reshape(*cells.shape[:-1], -1, HOP // BANDS)
    return np.vecdot(bands, bands).real


class _UpperBand:
    """Spectral subtraction of the most that the echo could be, with a latency of `FRAME`.

    That is the greater of two estimates. What the canceller removed at the upper edge of its own
    band is taken to go on above it, as a loudspeaker's harmonics do. And what the reference has
    played in a band may come back there.
    """

    def __init__(self, aec: EchoCanceller, factor: int, ref_lead: int) -> None:
        """The reference will come `ref_lead` frames ahead of the other signals."""
        self._aec, mics = aec, aec.mic_channels
        self._edge = slice(*(round(share * BANDS / factor) for share in EDGE))
        self._held = np.zeros((2 * mics + aec.ref_channels, HOP), np.float32)  # a row a channel
        self._stride = math.gcd(factor, HOP)  # at which the lower band's samples tell all of it
        self._last = np.zeros((1, mics, HOP + 1), np.complex64)  # the frame before
        self._output = _Delay(HOP, mics)
        self._hop_s = HOP / (factor * aec.samplerate)
        self._lead_hops = (ref_lead + FRAME) / HOP
        self._played = np.zeros((self._hops_within(aec._options.max_delay_ms), BANDS), np.float32)
        self._ringing = np.zeros(BANDS)  # the last frame's bound

    def process(self, upper: np.ndarray, removed: np.ndarray, ref: np.ndarray) -> np.ndarray:
        """`upper` without its echo. `removed` is what the canceller took out of the lower band."""
        signals = np.hstack([self._held, np.vstack([upper.T, ref.T, removed.T])])
        count, mics = signals.shape[1] // HOP - 1, self._aec.mic_channels
        self._held = signals[:, count * HOP :]
        if not count:
            return self._output.swap(upper[:0], len(upper))
        cells = spectra(signals[:-mics].T, HOP)
        heard, played = np.split(_band_powers(cells), [mics], axis=1)
        lower = signals[-mics:, : (count + 1) * HOP : self._stride].T
        taken = self._stride**2 * _band_powers(spectra(lower, HOP // self._stride))
        echo = np.maximum(self._edge_bound(taken), self._echo_of(played.sum(axis=1))[:, None])
        gains = np.maximum(heard - echo, 0) / (heard + np.finfo(np.float32).tiny)
        cells[:, :mics, 1:] *= gains.repeat(HOP // BANDS, axis=-1)
        kept = np.concatenate([self._last, cells[:, :mics]])
        self._last = kept[-1:]
        return self._output.swap(samples_of(kept), len(upper))

    def _edge_bound(self, powers: np.ndarray) -> np.ndarray:
        return EDGE_MARGIN * powers[..., self._edge].mean(axis=-1, keepdims=True)

    def _echo_of(self, played: np.ndarray) -> np.ndarray:
        """Each band's peak over the echo's delay, decaying after that."""
        stats = self._aec.stats
        if stats.echo_state in (EchoState.TRACKING, EchoState.ABSENT):
            played = played * (played > self._edge_bound(played))  # the edge tells of the rest
        history = np.concatenate([self._played, played])
        self._played = history[len(played) :]
        most_ms = self._aec._options.max_delay_ms
        span = self._hops_within(most_ms if stats.delay_ms is None else stats.delay_ms) + 1
        peaks = sliding_window_view(history, played.shape)[-span:, 0].max(axis=0)
        decay = 10 ** (-DECAY_DB_PER_S * self._hop_s / 10 * np.arange(1, len(peaks) + 1))[:, None]
        bounds = decay * np.maximum(np.maximum.accumulate(peaks / decay), self._ringing)
        self._ringing = bounds[-1]
        return (10 ** (MOST_ECHO_GAIN_DB / 10) * bounds).astype(np.float32)

    def _hops_within(self, delay_ms: float) -> int:
        """For which a frame of the reference may still be on its way."""
        return math.ceil(self._lead_hops + delay_ms / 1000 / self._hop_s)
