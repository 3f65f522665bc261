"""The transfer function of one path, from the frames in which both signals have little else."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

HOP_S = 0.064  # half a frame, which holds a room's early reflections
BAND_BINS = 32  # 250 Hz of one frame make a patch, in which the signals are compared
JUDGED_BANDS = 14  # to 3.5 kHz; above it, codecs put noise in the waveform's place
FLOORS = 1e-3, 1e-5  # of a band's mean power and of all bands': fainter patches count less
ROUNDS = 3  # of weighing the frames by how well they fit; more change little
EXACT = 1e-3  # a misfit that is smaller counts no more, so that no frame decides alone
SMOOTH_BINS = 33  # 260 Hz: an equaliser is smooth over this, and a room is not
SAME_ROOM = 0.3  # of two signatures' product; chance gives ±0.08
RINGING_S = 0.003, 0.05  # from the peak: where early reflections lie
RINGING_BINS = slice(12, 440)  # 100 to 3400 Hz
EDGE_BINS = 80  # over which that band fades in and out, so that it does not itself ring
RINGING_FREEDOM = 25  # independent values in that span, for sound as uneven as speech or music


def patches(cells: np.ndarray) -> np.ndarray:
    """`(..., bands)` of `(..., bins)`."""
    return np.add.reduceat(cells, np.arange(0, cells.shape[-1] - 1, BAND_BINS), axis=-1)


def power(cells: np.ndarray) -> np.ndarray:
    return np.square(abs(cells))


def smoothed(bins: np.ndarray) -> np.ndarray:
    span = np.hanning(SMOOTH_BINS)
    return np.convolve(bins, span, "same") / np.convolve(np.ones(len(bins)), span, "same")


def agreement(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation of two spectrograms in each patch, and in each frame, from 0 to 1."""
    xx, yy, xy = patches(power(x)), patches(power(y)), patches((x * y.conj()).real)
    product = np.sqrt(xx) * np.sqrt(yy) + 1e-30
    weights = (_evening(xx) * _evening(yy))[:, :JUDGED_BANDS]
    shared, whole = ((z[:, :JUDGED_BANDS] * weights).sum(axis=1) for z in (xy, product))
    return (xy / product).clip(0, 1), (shared / whole).clip(0, 1)


@dataclass(frozen=True)
class Transfer:
    """Weighted sums of the microphone D and the reference X, over two halves of the frames.

    Chance differs between the halves, and so cancels in a product of the two.
    """

    sums: np.ndarray  # (half; X conj(D), |D|², |X|²; bin)

    def __add__(self, other: "Transfer") -> "Transfer":
        return Transfer(self.sums + other.sums)

    @cached_property
    def powers(self) -> np.ndarray:
        """Of the microphone and of the reference, never 0."""
        powers = self.sums[:, 1:].real.sum(axis=0)
        return powers + 1e-6 * powers.mean(axis=1, keepdims=True) + 1e-30

    @cached_property
    def gains(self) -> np.ndarray:
        """From the microphone to the reference, by a fit that favours neither direction."""
        phase = np.exp(1j * np.angle(self.sums[:, 0].sum(axis=0)))
        return (phase * np.sqrt(self.powers[1] / self.powers[0])).astype(np.complex64)

    def score(self) -> float:
        """How well the halves agree, in standard deviations of what chance would give."""
        one, other = np.sign(self.sums[:, 0, RINGING_BINS])
        return float((one * other.conj()).real.sum() / np.sqrt(len(one) / 2))

    @property
    def peak_s(self) -> float:
        """How far its strongest tap lies from the lag at which it was fitted."""
        taps = abs(np.fft.irfft(np.sign(self.sums[:, 0].sum(axis=0))))
        return float(abs(np.fft.fftfreq(len(taps))[taps.argmax()]) * 2 * HOP_S)

    @cached_property
    def signature(self) -> np.ndarray:
        """The ripple of its phase, as a unit vector. Those of unrelated rooms are orthogonal."""
        coherency = self.sums[:, 0].sum(axis=0) / np.sqrt(self.powers.prod(axis=0))
        ripple = (coherency * np.exp(-1j * np.angle(smoothed(coherency)))).imag[RINGING_BINS]
        return ripple / (np.linalg.norm(ripple) + 1e-30)

    def is_same_room(self, other: "Transfer") -> bool:
        return bool(self.signature @ other.signature > SAME_ROOM)

    @cached_property
    def ringing(self) -> tuple[float, float]:
        """How much more of the path rings in the microphone than in the reference, and the doubt.

        Both are shares of its energy. The correlation is read twice: with only the colour taken
        out, which shows a slight room, and between the innovations (Haugh, 1976), in which a
        pitch or the far end's own room does not ring.
        """
        smooth, exact = _colour(self.powers), _minimum_phase(self.powers)
        ways = smooth[0] * smooth[1], exact[0].conj() * exact[1]
        mic, ref, chance = np.sum([_ringing(self.sums[:, 0] / way) for way in ways], axis=0)
        variance = chance * (chance + 2 * max(mic + ref, 0)) / RINGING_FREEDOM
        return float(mic - ref), float(np.sqrt(variance))

    @cached_property
    def ripple(self) -> float:
        """The share of the path's energy that is a room's, whichever side that is on."""
        smooth = _colour(self.powers)
        halves = self.sums[:, 0] / (self.sums[:, 2].real + 1e-6 * self.powers[1])
        return float(sum(_ringing(halves * smooth[1] / smooth[0])[:2]))

    def response(self) -> np.ndarray:
        """What the reference holds of the microphone, less the taps that only chance gave."""
        halves = np.fft.irfft(self.sums[:, 0] / (self.sums[:, 1].real + 1e-3 * self.powers[0]))
        taps = np.fft.irfft(self.sums[:, 0].sum(axis=0) / self.powers[0])
        span = np.hanning(len(taps) // 64 + 1)
        sure, whole = (_around(y, span) for y in (halves.prod(axis=0), halves.mean(axis=0) ** 2))
        return np.fft.rfft(taps * (sure / (whole + 1e-30)).clip(0, 1)).astype(np.complex64)


def fit(d: np.ndarray, x: np.ndarray, rounds: int = ROUNDS) -> Transfer:
    """Of spectrograms that are lined up on the path's peak. Frames that fit best count most."""
    cells = np.array([x * d.conj(), power(d), power(x)])
    even = _evening(patches(cells[1].real)) * _evening(patches(cells[2].real))
    half = np.arange(len(d)) // 2 % 2 == 0  # by turns, so that few frames of the two overlap

    def summed(weights: np.ndarray) -> Transfer:
        weighed = cells * to_bins(weights, d.shape[1])
        return Transfer(np.array([weighed[:, part].sum(axis=1) for part in (half, ~half)], complex))

    # The peak alone begins it, or a path a few milliseconds away could take over.
    transfer = summed(even)
    gains = smoothed(transfer.gains).astype(np.complex64)
    for _ in range(rounds):
        in_patch, in_frame = agreement(x, gains * d)
        trust = np.square(in_patch * in_frame[:, None]) / (1 + EXACT - in_frame[:, None] ** 2)
        gains = (transfer := summed(even * trust)).gains
    return transfer


def _evening(powers: np.ndarray) -> np.ndarray:
    """The factor that gives each patch the same amplitude, but for faint ones."""
    return (powers + FLOORS[0] * powers.mean(axis=0) + FLOORS[1] * powers.mean() + 1e-20) ** -0.5


def to_bins(bands: np.ndarray, bins: int) -> np.ndarray:
    return bands[:, np.minimum(np.arange(bins) // BAND_BINS, bands.shape[1] - 1)]


def _around(values: np.ndarray, span: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(values, len(span), "wrap"), span, "same")[len(span) : -len(span)]


def _colour(powers: np.ndarray) -> np.ndarray:
    """Each side's amplitudes without their ripple."""
    return np.exp([smoothed(np.log(side)) / 2 for side in powers])


def _minimum_phase(powers: np.ndarray) -> np.ndarray:
    cepstra = np.fft.irfft(np.log(powers))
    cepstra[:, 0] /= 2
    cepstra[:, powers.shape[1] - 1 :] = 0
    return np.exp(np.fft.rfft(cepstra))


def _ringing(halves: np.ndarray) -> tuple[float, float, float]:
    """Shares of a cross-spectrum's energy: in the microphone later, in the reference, by chance."""
    band = np.zeros(halves.shape[1])
    band[RINGING_BINS] = np.convolve(
        np.ones(len(band[RINGING_BINS]) - EDGE_BINS + 1), np.hanning(EDGE_BINS)
    )
    one, other = np.fft.irfft(halves * band)
    first, last = (round(seconds / HOP_S * len(one) / 2) for seconds in RINGING_S)
    energy, chance = one * other, np.square(one - other) / 2
    total = max(energy.sum(), chance[first:last].sum() / RINGING_FREEDOM) + 1e-30
    sides = energy[-last:-first].sum(), energy[first:last].sum()
    by_chance = (chance[-last:-first].sum() + chance[first:last].sum()) / 2
    return sides[0] / total, sides[1] / total, by_chance / total
