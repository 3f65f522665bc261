"""Take the microphone out of a reference that holds it, which leaves the far end.

Subtraction alone would leave each track's codec noise. That rises and falls with the talker, and
the suppressor would take the talker for its echo. So a frame with no more than that is silenced.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtaec.base.lazy_signal import Reader, Signal, padded, with_channels
from rtaec.offline.align.match import Match, during
from rtaec.offline.paths.direction import Return
from rtaec.offline.paths.mixer import Mix, equaliser
from rtaec.offline.paths.transfer import HOP_S, fit
from rtaec.offline.spectrogram import samples_of, spectra

BLOCK_HOPS = 32  # worked on at a time, and long enough to show where the fader stands
FITTED_S = 16  # of the recording, in which the path is measured at the reference's own rate
BEST_QUANTILE = 0.1  # of the frames, which hold only the microphone and the codecs' noise
NOISE_MARGIN = 4.0  # of a frame's misfit over the best frames', in power
LEAST_NOISE, MOST_NOISE = 1e-3, 0.3  # of a frame's power; more would cost the far end its words
FAR_END_SHARE = 0.5  # of a frame's power, which no codec's noise reaches
HOLD_HOPS = 5  # 0.3 s after that, in which the far end may go on under its own loud echo
LOUDEST = 1e6  # times full scale; the powers of more would overflow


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
    smooth = np.array([equaliser(d[:, c], x[:, c], path[c]) for c in range(ref.channels)])
    best, best_smooth = (_best_misfit(x[own], d[own] * one) for one in (path, smooth))
    if by_mixer := not found.through_air or best_smooth < best:
        path, best = smooth, best_smooth
    noise = np.clip(NOISE_MARGIN * min(best, found.own.misfit), LEAST_NOISE, MOST_NOISE)

    def blocks() -> Iterator[np.ndarray]:
        # What a room's path leaves unexplained may be the talker's own ringing.
        gate = _Gate(noise, 0 if found.through_air else HOLD_HOPS, ref.channels)
        for count, d, x in read(0, size):
            mix = Mix.of(x, held := d * path)
            gain = mix.fader() if by_mixer else mix.is_present()
            far = (x - gain * held) * gate.is_open(mix.unexplained())[..., None]
            yield samples_of(far)[:count]

    return Signal(rate, ref.channels, blocks)


def silenced(ref: Signal, found: Return, echo: list[Match]) -> Signal:
    """`ref` with silence wherever only the user's path matches: a room is never all taken out."""
    voice, far = (
        [Match(m.place(m.start_s), m.place(m.end_s), 0) for m in matches]
        for matches in (found.path.matches, echo)
    )
    times_s = np.arange(0, max(match.end_s for match in voice) + 2 * HOP_S, HOP_S)
    heard = ~during(times_s, voice) | during(times_s, far, HOP_S, HOP_S)

    def blocks() -> Iterator[np.ndarray]:
        done = 0
        for block in ref.blocks():
            gains = np.interp((done + np.arange(len(block))) / ref.samplerate, times_s, heard)
            yield block * gains[:, None].astype(np.float32)
            done += len(block)

    return Signal(ref.samplerate, ref.channels, blocks)


def _clearest_s(found: Return) -> float:
    """When the stretch begins in which the microphone is most often alone in the reference."""
    spoken_s = found.own.spoken_s[during(found.own.spoken_s, found.path.matches)]
    if not len(spoken_s):
        return max(found.path.matches, key=lambda match: match.score).start_s
    within = np.searchsorted(spoken_s, spoken_s + FITTED_S) - np.arange(len(spoken_s))
    return float(spoken_s[np.argmax(within)])


def _best_misfit(mixed: np.ndarray, held: np.ndarray) -> float:
    return float(np.quantile(Mix.of(mixed, held).unexplained(), BEST_QUANTILE))


class _Gate:
    """Silences the frames that hold no more than `noise`, unless the far end has just spoken."""

    def __init__(self, noise: float, hold_hops: int, channels: int) -> None:
        self._noise, self._far = noise, np.zeros((hold_hops, channels), bool)

    def is_open(self, unexplained: np.ndarray) -> np.ndarray:
        """For `(frames, channels)`, of which the first is the last of the call before."""
        far = np.concatenate([self._far, unexplained > FAR_END_SHARE])
        self._far = far[len(unexplained) - 1 : -1]
        held = sliding_window_view(far, unexplained.shape)[:, 0].any(axis=0)
        return held | (unexplained >= self._noise)
