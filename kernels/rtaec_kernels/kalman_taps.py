"""A Kalman filter's response as taps: reading it, moving it, and keeping partitions apart."""

from .fft import Fft, forward, forward_pair, inverse, inverse_pair
from .jit import kernel
from .kalman import Kalman
from .state import Floats
from .vectors import copy, fill


@kernel
def read_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    """Fill `taps`, a whole number of partitions long, from partition `first` on."""
    length = fft.size // 2
    for p in range(len(taps) // length):
        inverse(fft, (kalman.re[first + p], kalman.im[first + p]), 0, taps[p * length :][:length])


@kernel
def write_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    length = fft.size // 2
    for p in range(len(taps) // length):
        forward(fft, taps[p * length :][:length], 0, (kalman.re[first + p], kalman.im[first + p]))


@kernel
def shift_taps(kalman: Kalman, fft: Fft, taps: Floats, shift: int) -> None:
    """Move each loudspeaker's response `shift` taps earlier; `taps` is scratch of its length."""
    kept = max(len(taps) - abs(shift), 0)
    for first in range(0, len(kalman.re), 2 * len(taps) // fft.size):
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
def constrain(one: Kalman, other: Kalman, p: int, fft: Fft, scratch: Floats) -> None:
    """Zero the second half of a partition's taps, where a product of spectra wraps around."""
    spectra = (one.re[p], one.im[p]), (other.re[p], other.im[p])
    x, y = scratch[: fft.size // 2], scratch[fft.size // 2 : fft.size]
    inverse_pair(fft, spectra[0], spectra[1], 0, x, y)
    forward_pair(fft, x, y, 0, spectra[0], spectra[1])
