"""Take the microphone out of a reference that is a mix, which leaves the far end.

Subtraction alone would leave each track's codec noise. That rises and falls with the talker, and
the suppressor would take the talker for its echo. So a frame with no more than that is silenced.
"""

from collections.abc import Iterator

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal, padded, with_channels
from rtaec.offline.crosstalk.patches import PATCH_FRAMES, patches
from rtaec.offline.crosstalk.search import Crosstalk

HOP_S = 0.016  # half a frame, which resolves a voice's harmonics
BLOCK_HOPS = 128  # worked on at a time, and long enough to show whether the microphone is there
BAND_BINS = 16  # a patch is 500 Hz by 64 ms, over which noise has a steady level
CONTEXT_HOPS = PATCH_FRAMES // 2 + 1  # either side of a block, so that its ends are like the rest
JUDGED_BINS = 128  # 4 kHz; above it, codecs put noise in the waveform's place
NOISE_MARGIN = 10.0  # of a frame's misfit over the best frames', in power
LEAST_NOISE, MOST_NOISE = 1e-3, 0.1  # of a frame's power; more would cost the far end its words


def unmixed(ref: Signal, mic: Signal, crosstalk: Crosstalk) -> Signal:
    """`ref` on its own time, without `mic`."""
    rate, hop = ref.samplerate, round(HOP_S * ref.samplerate)
    whole = round(crosstalk.lag_s * rate)
    turn = np.exp(1j * np.pi * (crosstalk.lag_s * rate - whole) / hop * np.arange(hop + 1))
    path = (crosstalk.gains[:, None] * turn).astype(np.complex64)
    noise = np.clip(NOISE_MARGIN * crosstalk.misfit, LEAST_NOISE, MOST_NOISE)
    context, size = CONTEXT_HOPS * hop, BLOCK_HOPS * hop

    def blocks() -> Iterator[np.ndarray]:
        refs, mics = Reader(ref), Reader(mic.resampled(rate))
        refs.seek(-context)
        mics.seek(whole - context)
        x, d = refs.read(2 * context), mics.read(2 * context)
        while True:
            x = np.concatenate([x, refs.read(size)])
            d = np.concatenate([d, mics.read(size)])
            if (count := min(len(x) - context, size)) <= 0:
                return
            sides = (padded(y, size + 2 * context) for y in (x, with_channels(d, ref.channels)))
            mixed, held = (_analyse(side, hop) for side in sides)
            yield _synthesise(_far_end(mixed, held * path, noise))[context:][:count]
            x, d = x[size:], d[size:]

    return Signal(rate, ref.channels, blocks)


def _far_end(mixed: np.ndarray, held: np.ndarray, noise: float) -> np.ndarray:
    """All three are `(frames, channels, bins)`."""
    # Whatever gain a fader or an equaliser has given the microphone in a patch, it is coherent.
    x, d = mixed[..., :JUDGED_BINS], held[..., :JUDGED_BINS]
    xx, dd, xd = _patches(abs(x) ** 2), _patches(abs(d) ** 2), _patches(x * d.conj())
    incoherent = xx - abs(xd) ** 2 / (dd + 1e-30)
    alone = incoherent.sum(axis=2, keepdims=True) < noise * xx.sum(axis=2, keepdims=True)
    # Where the microphone has been taken off the mix, to subtract it would put it back in.
    present = np.log((_patches(abs(x - d) ** 2) + 1e-20) / (xx + 1e-20)).mean(axis=(0, 2)) < 0
    return (mixed - held * present[:, None]) * ~alone


def _patches(cells: np.ndarray) -> np.ndarray:
    return patches(cells, np.arange(0, cells.shape[2], BAND_BINS))


def _window(hop: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))


def _analyse(samples: np.ndarray, hop: int) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(samples, 2 * hop, axis=0)[::hop]
    return np.fft.rfft(frames * _window(hop))


def _synthesise(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `_analyse`, but for the first hop and the last."""
    hop = spectra.shape[2] - 1
    frames = np.fft.irfft(spectra) * _window(hop)
    frames[1:, :, :hop] += frames[:-1, :, hop:]
    return frames[:, :, :hop].transpose(0, 2, 1).reshape(-1, spectra.shape[1])
