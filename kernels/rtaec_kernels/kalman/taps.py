"""A Kalman filter's response as taps: reading it, moving it, and keeping partitions apart."""

from ..base.fft import Fft, forward, inverse
from ..base.jit import kernel
from ..base.state import Floats
from ..base.vectors import copy, fill
from .filter import Kalman


@kernel
def read_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    """Fill `taps`, a whole number of partitions long, from partition `first` on."""
    length, re, im = fft.size // 2, kalman.re[first:], kalman.im[first:]
    for p in range(len(taps) // length):
        inverse(fft, (re[p], im[p]), 0, taps[p * length :][:length])


@kernel
def write_taps(kalman: Kalman, fft: Fft, first: int, taps: Floats) -> None:
    length, re, im = fft.size // 2, kalman.re[first:], kalman.im[first:]
    for p in range(len(taps) // length):
        forward(fft, taps[p * length :][:length], 0, (re[p], im[p]))


@kernel
def shift_taps(kalman: Kalman, fft: Fft, scratch: Floats, shift: int) -> None:
    """Move each loudspeaker's response `shift` taps earlier; `scratch` is at least as long."""
    taps = scratch[: kalman.used * fft.size // 2]
    kept = max(len(taps) - abs(shift), 0)
    for first in range(0, len(kalman.re), kalman.each):
        if kept > 0:
            read_taps(kalman, fft, first, taps)
        if shift >= 0:
            copy(taps[len(taps) - kept :], taps[:kept])
            fill(taps[kept:], 0.0)
        else:
            copy(taps, taps[len(taps) - kept :])
            fill(taps[: len(taps) - kept], 0.0)
        write_taps(kalman, fft, first, taps)


@kernel
def constrain(kalman: Kalman, p: int, fft: Fft, scratch: Floats) -> None:
    """Zero the second half of a partition's taps, where a product of spectra wraps around."""
    spectrum, taps = (kalman.re[p], kalman.im[p]), scratch[: fft.size // 2]
    inverse(fft, spectrum, 0, taps)
    forward(fft, taps, 0, spectrum)
