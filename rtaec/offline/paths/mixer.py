"""The path by which a mixer puts the microphone into the reference: an equaliser and a fader.

Both are fitted by least squares in which a patch counts by the inverse of what is left in it. The
patches in which the far end is silent then decide, even where no whole frame is without it.
"""

from dataclasses import dataclass

import numpy as np

from rtaec.offline.paths.transfer import JUDGED_BANDS, patches, power, smoothed, to_bins

ROUNDS = 4  # of weighing; more change little
EXACT = 1e-4  # of a patch's power: one with less left counts no more, so that none decides alone
FAINT = 1e-7  # of the mean power: nor does a patch that is fainter
MOST_FADER = 4.0  # 12 dB, by which the microphone may be turned up in a mix
# The evidence that moves the fader of a whole block, and then that of one frame: the power which
# the move explains, in what is left in a patch. An echo can mimic less. From simulated mixes.
LEAST_EVIDENCE = {(0, -1): 10.0, (-1,): 0.7}  # by the axes that it is summed over


def equaliser(mic: np.ndarray, mixed: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """The smooth response near `rough` that takes the most out of a spectrogram.

    An echo in the microphone misleads a fit of each bin, but its response is not smooth.
    """
    powers, cross, whole = power(mic), mixed * mic.conj(), patches(power(mixed))
    floor, gains = EXACT * whole + FAINT * whole.mean() + 1e-20, smoothed(rough)
    for _ in range(ROUNDS):
        held = gains.astype(np.complex64) * mic
        fader = Mix.of(mixed, held).fader()
        weights = 1 / (patches(power(mixed - fader * held)) + floor)
        # The equaliser takes over the fader's usual gain.
        sure = np.sum(weights * patches(power(held)) * fader, axis=1, keepdims=True) + 1e-20
        usual = np.average(fader, weights=sure) + 1e-20
        gains, fader, weights = gains * usual, fader / usual, to_bins(weights, len(gains))
        own, shared = (np.sum(weights * fader * one, axis=0) for one in (fader * powers, cross))
        gains = gains + smoothed(shared - own * gains) / (smoothed(own) + 1e-20)
    return gains.astype(np.complex64)


@dataclass(frozen=True)
class Mix:
    """A reference against the equalised microphone. All are `(frames, ..., bands)`."""

    mixed: np.ndarray  # the reference's power
    held: np.ndarray  # the microphone's
    shared: np.ndarray  # their correlation

    @classmethod
    def of(cls, mixed: np.ndarray, held: np.ndarray) -> "Mix":
        """From the spectrograms."""
        cells = power(mixed), power(held), (mixed * held.conj()).real
        return cls(*(patches(one)[..., :JUDGED_BANDS] for one in cells))

    def fader(self) -> np.ndarray:
        """The microphone's gain in each frame, as a hand, a gate or a compressor sets it."""
        gain, floor = np.ones((), np.float32), EXACT * (self.mixed + self.held) + 1e-20
        for axes, least in LEAST_EVIDENCE.items():
            move = 0 * gain
            for _ in range(ROUNDS):
                weights = 1 / (self._left(gain + move) + floor)
                own = np.sum(weights * self.held, axes, keepdims=True) + 1e-20
                move = np.sum(weights * self.shared, axes, keepdims=True) / own - gain
            evidence = own * np.square(move)  # a frame has no more than is usual around it
            trust = 1 - least / np.maximum(np.minimum(evidence, evidence.mean(axis=0)), least)
            gain = (gain + trust * move).clip(0, MOST_FADER)
        return gain

    def is_present(self) -> np.ndarray:
        """Whether to subtract the microphone takes more out of the block than it puts in."""
        change = np.log((self._left(1) + 1e-20) / (self.mixed + 1e-20))
        return change.mean(axis=(0, -1), keepdims=True) < 0

    def unexplained(self) -> np.ndarray:
        """The share of each frame that is not the microphone at any gain."""
        held, shared = (one.sum(axis=-1, keepdims=True) for one in (self.held, self.shared))
        left = self._left((shared / (held + 1e-30)).clip(0, MOST_FADER))
        return (left.sum(axis=-1) + 1e-30) / (self.mixed.sum(axis=-1) + 1e-30)

    def _left(self, gain: np.ndarray | float) -> np.ndarray:
        return abs(self.mixed - gain * (2 * self.shared - gain * self.held))
