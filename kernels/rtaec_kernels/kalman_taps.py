"""A Kalman filter's response as taps: reading it, moving it, and keeping partitions apart."""

from .fft import Fft, forward, inverse, join, split
from .jit import kernel
from .kalman import Kalman
from .state import Floats
from .vectors import copy, fill


@kernel
def read_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    """Fill `taps`, a whole number of partitions long, from partition `first` on."""
    length, batch = fft.samples.shape[1] // 2, len(fft.samples)
    for start in range(0, len(taps) // length, batch):
        count = min(batch, len(taps) // length - start)
        for i in range(count):
            join(kalman.re[first + start + i], kalman.im[first + start + i], fft.parts[i])
        inverse(fft, count)
        for i in range(count):
            copy(fft.samples[i], taps[(start + i) * length :][:length])


@kernel
def write_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    length, batch = fft.samples.shape[1] // 2, len(fft.samples)
    for start in range(0, len(taps) // length, batch):
        count = min(batch, len(taps) // length - start)
        for i in range(count):
            copy(taps[(start + i) * length :], fft.samples[i][:length])
            fill(fft.samples[i][length:], 0.0)
        forward(fft, count)
        for i in range(count):
            split(fft.parts[i], kalman.re[first + start + i], kalman.im[first + start + i])


@kernel
def shift_taps(kalman: Kalman, fft: Fft, taps: Floats, shift: int) -> None:
    """Move each loudspeaker's response `shift` taps earlier; `taps` is scratch of its length."""
    kept = max(len(taps) - abs(shift), 0)
    for first in range(0, len(kalman.re), 2 * len(taps) // fft.samples.shape[1]):
        if kept > 0:
            read_taps(kalman, fft, first, taps)
        if shift >= 0:
            copy(taps[len(taps) - kept :], taps[:kept])
            fill(taps[kept:], 0.0)
        else:
            for i in range(kept - 1, -1, -1):
                taps[i - shift] = taps[i]
            fill(taps[: len(taps) - kept], 0.0)
        write_taps(kalman, fft, first, taps)


@kernel
def constrain(filters: list[Kalman], fft: Fft, early: int, late: int) -> None:
    """Zero the second half of two partitions' taps, where a product of spectra wraps around."""
    rows, length = 2 * len(filters), fft.samples.shape[1] // 2
    for row in range(rows):
        kalman, p = filters[row // 2], late if row % 2 else early
        join(kalman.re[p], kalman.im[p], fft.parts[row])
    inverse(fft, rows)
    for row in range(rows):
        fill(fft.samples[row][length:], 0.0)
    forward(fft, rows)
    for row in range(rows):
        kalman, p = filters[row // 2], late if row % 2 else early
        split(fft.parts[row], kalman.re[p], kalman.im[p])
