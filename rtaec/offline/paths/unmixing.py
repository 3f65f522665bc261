"""Take the microphone out of a reference that holds it, which leaves the far end.

Subtraction alone would leave each track's codec noise. That rises and falls with the talker, and
the suppressor would take the talker for its echo. So a frame with no more than that is silenced.
"""

from collections.abc import Iterator

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal, padded, with_channels
from rtaec.offline.align.match import during
from rtaec.offline.paths.direction import Return
from rtaec.offline.paths.transfer import HOP_S, JUDGED_BANDS, fit, patches, power, spectra, window

BLOCK_HOPS = 32  # worked on at a time, and long enough to show whether the microphone is there
FITTED_S = 16  # of the recording, in which the path is measured at the reference's own rate
BEST_QUANTILE = 0.1  # of the frames, which hold only the microphone and the codecs' noise
NOISE_MARGIN = 4.0  # of a frame's misfit over the best frames', in power
LEAST_NOISE, MOST_NOISE = 1e-3, 0.3  # of a frame's power; more would cost the far end its words
LOUDEST = 1e6  # times full scale; the powers of more would overflow
MOST_FADER = 4.0  # 12 dB, by which the microphone may be turned up in a mix


def unmixed(ref: Signal, mic: Signal, found: Return) -> Signal:
    """`ref` on its own time, without `mic`."""
    rate, hop = ref.samplerate, round(HOP_S * ref.samplerate)
    start_s = _clearest_s(found)
    match = min(found.path.matches, key=lambda m: abs(m.middle_s - start_s - FITTED_S / 2))
    lag, size = round(match.lag_at(match.middle_s) * rate), BLOCK_HOPS * hop

    def read(first: int, frames: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """From frame `first` of the reference on: how many there are, and both spectrograms."""
        refs, mics = Reader(ref), Reader(mic.resampled(rate))
        refs.seek(first - hop)
        mics.seek(first + lag - hop)
        x, d = refs.read(2 * hop), mics.read(2 * hop)
        while True:
            x, d = np.concatenate([x, refs.read(frames)]), np.concatenate([d, mics.read(frames)])
            if (count := min(len(x) - hop, frames)) <= 0:
                return
            sides = (side.clip(-LOUDEST, LOUDEST) for side in (with_channels(d, ref.channels), x))
            held, mixed = (spectra(padded(side, frames + 2 * hop), hop) for side in sides)
            yield count, held, mixed
            x, d = x[frames:], d[frames:]

    first = max(round(start_s * rate) - lag, 0)
    if (fitted := next(read(first, round(FITTED_S / HOP_S) * hop), None)) is None:
        return ref
    _, d, x = fitted
    # Where the echo is the stronger path, a fit would take that.
    times_s = (first + lag + hop * np.arange(len(d))) / rate
    own = during(times_s, found.path.matches, HOP_S, HOP_S)
    own |= not own.any()  # a match may overhang the reference
    path = np.array([fit(d[own, c], x[own, c]).response() for c in range(ref.channels)])
    best = min(np.quantile(_unexplained(x[own], d[own] * path), BEST_QUANTILE), found.own.misfit)
    noise = np.clip(NOISE_MARGIN * best, LEAST_NOISE, MOST_NOISE)

    def blocks() -> Iterator[np.ndarray]:
        for count, d, x in read(0, size):
            frames = np.fft.irfft(_far_end(x, d * path, noise)) * window(hop)
            far = frames[1:, :, :hop] + frames[:-1, :, hop:]
            yield far.transpose(0, 2, 1).reshape(-1, ref.channels)[:count]

    return Signal(rate, ref.channels, blocks)


def _clearest_s(found: Return) -> float:
    """When the stretch begins in which the microphone is most often alone in the reference."""
    spoken_s = found.own.spoken_s[during(found.own.spoken_s, found.path.matches)]
    if not len(spoken_s):
        return max(found.path.matches, key=lambda match: match.score).start_s
    within = np.searchsorted(spoken_s, spoken_s + FITTED_S) - np.arange(len(spoken_s))
    return float(spoken_s[np.argmax(within)])


def _far_end(mixed: np.ndarray, held: np.ndarray, noise: float) -> np.ndarray:
    """All three are `(frames, channels, bins)`."""
    rest = mixed - held
    # Where the microphone has been taken off the mix, to subtract it would put it back in.
    change = np.log((_judged(power(rest)) + 1e-20) / (_judged(power(mixed)) + 1e-20))
    present = change.mean(axis=(0, 2)) < 0
    return np.where(present[:, None], rest, mixed) * (_unexplained(mixed, held) >= noise)[..., None]


def _unexplained(mixed: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The share of each frame that is not the microphone, at whatever gain a fader gives it."""
    xx, dd, xd = map(_judged, (power(mixed), power(held), (mixed * held.conj()).real))
    fader = (xd / (dd + 1e-30)).clip(0, MOST_FADER)
    return 1 - (fader * (2 * xd - fader * dd)).sum(axis=2) / (xx.sum(axis=2) + 1e-30)


def _judged(cells: np.ndarray) -> np.ndarray:
    return patches(cells)[..., :JUDGED_BANDS]
