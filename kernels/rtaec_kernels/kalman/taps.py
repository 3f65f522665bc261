"""A Kalman filter's response as taps: reading it, moving it, and keeping partitions apart."""

from ..base.fft import Fft, forward, forward_pair, inverse, inverse_pair
from ..base.jit import kernel
from ..base.state import Floats
from ..base.vectors import copy, fill
from .filter import Kalman


@kernel
def read_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    """Fill `taps`, a whole number of partitions long, from partition `first` on."""
    length, re, im = fft.size // 2, kalman.re[first:], kalman.im[first:]
    count = len(taps) // length
    for p in range(0, count - 1, 2):
        x, y = taps[p * length :][:length], taps[(p + 1) * length :]
        inverse_pair(fft, (re[p], im[p]), (re[p + 1], im[p + 1]), 0, x, y)
    if count % 2:
        inverse(fft, (re[count - 1], im[count - 1]), 0, taps[len(taps) - length :])


@kernel
def write_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    length, re, im = fft.size // 2, kalman.re[first:], kalman.im[first:]
    count = len(taps) // length
    for p in range(0, count - 1, 2):
        x, y = taps[p * length :][:length], taps[(p + 1) * length :]
        forward_pair(fft, x, y, 0, (re[p], im[p]), (re[p + 1], im[p + 1]))
    if count % 2:
        forward(fft, taps[len(taps) - length :], 0, (re[count - 1], im[count - 1]))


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
def constrain(kalman: Kalman, p: int, fft: Fft, scratch: Floats) -> None:
    """Zero the second half of a partition's taps, where a product of spectra wraps around."""
    spectrum, taps = (kalman.re[p], kalman.im[p]), scratch[: fft.size // 2]
    inverse(fft, spectrum, 0, taps)
    forward(fft, taps, 0, spectrum)
