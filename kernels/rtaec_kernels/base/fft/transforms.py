"""Real transforms on spectra that keep real and imaginary parts apart, as loops vectorise best.

The samples are laid out in 16 columns, and each two of their rows are taken as one complex row.
Stockham passes transform the columns at once, one in each lane. A mirroring pass makes these the
real columns' spectra, and a pass across the rows completes the transform (Bailey's four steps).

A signal shorter than the transform stands at offset `at`, with zeros around it; a whole frame or
either half of one is quickest. A spectrum may be cut short, or padded past size / 2.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fir import filter_every
from ..jit import kernel, outlined_kernel
from ..simd import lanes
from ..simd.runs import run_at
from ..state import Floats, Floats2, Ints, State, reserved, zeros
from ..vectors import copy, fill
from .butterflies import COLUMNS
from .passes import (
    ROW,
    across,
    back_across,
    from_middles,
    mirroring,
    reading,
    repeat_first,
    stockham,
    to_middles,
    writing,
)
from .tracing import NARROW

Spectrum = tuple[Floats, Floats]  # real parts, imaginary parts

_PARTS = (4, range(4)), (4, range(2)), (4, range(2, 4)), (1, range(1))
_read_whole, _read_early, _read_late, _read_plain = (reading(*parts) for parts in _PARTS)
_write_whole, _write_early, _write_late, _write_plain = (writing(*parts) for parts in _PARTS)
_radix2, _radix3, _radix4, _radix5 = map(stockham, (2, 3, 4, 5))
_last_radix4, _last_radix12 = (stockham(radix, twiddled=False) for radix in (4, 12))
_mirror, _mirror_back = mirroring(backward=False), mirroring(backward=True)


def _radices(height: int) -> list[int]:
    """The first is the reading pass's."""
    first = [4 if height % 4 == 0 else 1]
    last = [12] if height % 48 == 0 else [4] if height % 16 == 0 else []
    rest = height // np.prod(first + last)
    for radix in (4, 2, 3, 5):
        while rest % radix == 0:
            first.append(radix)
            rest //= radix
    return first + last


def _table(values: NDArray[Any]) -> Floats:
    """Complex values, with the real parts of each run along the last axis before its imaginary."""
    table = zeros(2 * values.size)
    table[:] = np.stack([values.real, values.imag], -2).ravel()
    return table


def _matrices(size: int) -> Floats2:
    """Between a frame and its bins: the real parts, then the imaginary ones that can be nonzero."""
    bins = np.exp(-2j * np.pi * np.outer(range(size // 2 + 1), range(size)) / max(size, 1))
    matrix = np.vstack([bins.real, bins.imag[1:-1]])[:size]
    return np.array([matrix.ravel(), np.linalg.inv(matrix).ravel()], np.float32)


class Fft(State):
    size: int
    height: int  # rows; 0 for a size that has too few, or half a one
    radices: Ints
    counts: Ints  # for each radix, the points that it leaves to the later ones
    down: Floats2  # for each radix, its twiddle factors
    twiddles: Floats  # for each row and lane
    spins: Floats2  # for `mirroring`, forward and backward: a gain, then each f
    middles: Floats2  # the matrices of `to_middles` and `from_middles`
    matrices: Floats2  # of the whole transform and its inverse, if it has no rows
    work: Floats2  # two frames that the passes alternate between
    turns: Floats2  # cosine and sine of 2πk / size

    def __init__(self, size: int) -> None:
        if size != COLUMNS * np.prod(_radices(max(size // COLUMNS, 1))):
            raise ValueError(f"a transform's size must be 16 times 2s, 3s and 5s, not {size}")
        direct = size % ROW > 0 or size < NARROW * ROW
        height = 1 if direct else size // ROW
        radices, self.size, self.height = _radices(height), size, 0 if direct else height
        self.radices = np.array(radices, np.int64)
        self.counts, self.down = height // self.radices.cumprod(), zeros((len(radices), 2 * height))
        for row, radix, count in zip(self.down, radices, self.counts, strict=True):
            turns = np.outer(range(count), range(1, radix)) / (radix * count)
            row[: 2 * turns.size] = _table(np.exp(-2j * np.pi * turns)[..., None])
        turns = np.outer(range(height + 1), range(COLUMNS)) / size
        turns[height] = 0  # that row is left real
        self.twiddles = _table(np.exp(-2j * np.pi * turns) / 2)
        spin = -1j * np.exp(-1j * np.pi / height * np.arange(height // 2 + 1))[:, None]
        self.spins = np.array([np.r_[g, _table(g * spin)] for g in (1, 2 / size)], np.float32)
        middles = np.exp(-2j * np.pi / ROW * np.outer(range(1, COLUMNS, 2), range(COLUMNS)))
        middles = np.vstack([middles.real, middles.imag])
        self.middles, self.matrices = zeros((2, middles.size)), _matrices(size * direct)
        self.middles[:] = middles.T.ravel(), 2 * middles.ravel()
        self.work = zeros((2, size + COLUMNS * ROW))  # for a last strip of rows that is not full
        angles = 2 * np.pi / size * np.arange(size // 2 + 1)
        self.turns = np.array([np.cos(angles), np.sin(angles)], np.float32)

    def with_own_scratch(self) -> "Fft":
        """A transform on the same tables, which may run in another thread."""
        other = Fft.__new__(Fft)
        for name in Fft.__annotations__:
            setattr(other, name, getattr(self, name))
        other.work = reserved(self.work.shape)
        return other


@kernel
def _down_columns(fft: Fft) -> int:
    """Take the rows in work[0] through the Stockham passes; returns which frame they end in."""
    side, stride = 0, fft.radices[0]
    for i in range(1, len(fft.radices)):
        radix = fft.radices[i]
        step = fft.work[side], fft.work[1 - side], fft.down[i], fft.counts[i], stride
        if radix == 4 and fft.counts[i] == 1:
            _last_radix4(*step)
        elif radix == 12:
            _last_radix12(*step)
        elif radix == 4:
            _radix4(*step)
        elif radix == 3:
            _radix3(*step)
        elif radix == 2:
            _radix2(*step)
        else:
            _radix5(*step)
        side, stride = 1 - side, stride * radix
    return side


@outlined_kernel
def _forward_directly(fft: Fft, frame: Floats, re: Floats, im: Floats) -> None:
    bins, half = fft.work[0][: fft.size], fft.size >> 1
    filter_every(frame[: fft.size], fft.matrices[0], fft.size, bins)
    copy(bins, re[: half + 1])
    copy(bins[half + 1 :], im[1:half])
    im[0] = im[half] = 0


@outlined_kernel
def forward(fft: Fft, x: Floats, at: int, of_x: Spectrum) -> None:
    size, half, height = fft.size, fft.size >> 1, fft.height
    quartered, rest = fft.radices[0] == 4, (fft.work[0], fft.down[0], fft.counts[0])
    frame = x if len(x) == size else fft.work[1]
    if quartered and len(x) == half and at == 0:
        _read_early(x, *rest)
    elif quartered and len(x) == half and at == half:
        _read_late(x, *rest)
    else:
        if len(x) != size:
            fill(frame, 0.0)
            copy(x, frame[at : at + len(x)])
        if quartered:
            _read_whole(frame, *rest)
        elif height:
            _read_plain(frame, *rest)
    side = _down_columns(fft)
    rows, spare, cut = fft.work[side], fft.work[1 - side], len(of_x[0]) <= half
    re, im = (spare, spare[half + ROW :]) if cut else of_x
    if height == 0:
        _forward_directly(fft, frame, re, im)
    else:
        repeat_first(rows, height)
        _mirror(rows, fft.spins[0], fft.twiddles, height)
        across(rows, re, im, height)
        to_middles(rows, fft.middles[0], re, im, height)
    if cut:
        copy(re, of_x[0])
        copy(im, of_x[1])


@outlined_kernel
def _inverse_directly(fft: Fft, of_x: Spectrum, at: int, x: Floats) -> None:
    bins, half = fft.work[0][: fft.size], fft.size >> 1
    copy(of_x[0], bins[: half + 1])
    copy(of_x[1][1:], bins[half + 1 :])
    filter_every(bins, fft.matrices[1][at * fft.size :], fft.size, x)


@outlined_kernel
def inverse(fft: Fft, of_x: Spectrum, at: int, x: Floats) -> None:
    """The spectrum must reach size / 2."""
    size, half, height, rows = fft.size, fft.size >> 1, fft.height, fft.work[0]
    if height == 0:
        _inverse_directly(fft, of_x, at, x)
        return
    back_across(of_x[0], of_x[1], rows, height)
    from_middles(of_x[0], of_x[1], fft.middles[1], rows, height)
    _mirror_back(rows, fft.spins[1], fft.twiddles, height)
    side, quartered = _down_columns(fft), fft.radices[0] == 4
    rows, rest = fft.work[side], (fft.down[0], fft.counts[0])
    if quartered and len(x) == half and at == 0:
        _write_early(rows, x, *rest)
    elif quartered and len(x) == half and at == half:
        _write_late(rows, x, *rest)
    else:
        frame = x if len(x) == size else fft.work[1 - side]
        if quartered:
            _write_whole(rows, frame, *rest)
        else:
            _write_plain(rows, frame, *rest)
        if len(x) != size:
            copy(frame[at:], x)


@outlined_kernel
def power(x: Spectrum, out: Floats) -> None:
    for start in range(0, len(out), lanes.WIDTH):
        k = run_at(min(start, len(out) - lanes.WIDTH))
        out[k] = x[0][k] * x[0][k] + x[1][k] * x[1][k]
