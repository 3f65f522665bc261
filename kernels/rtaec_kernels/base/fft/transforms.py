"""Real transforms on spectra that keep real and imaginary parts apart, as loops vectorise best.

Pairs of samples are taken as complex numbers, and laid out in rows of eight. Stockham passes
transform the eight columns at once, one in each lane; a pass across the rows completes the complex
transform (Bailey's four steps), and a last one turns it into the real signal's.

A signal shorter than the transform stands at offset `at`, with zeros around it; a whole frame or
either half of one is quickest. A spectrum may be cut short, or padded past size / 2.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import disjoint_kernel, kernel
from ..state import Floats, Floats2, Ints, State, zeros
from ..vectors import copy, fill
from .passes import ROW, across, back_across, mirror, reading, stockham, writing
from .tracing import WIDTH

Spectrum = tuple[Floats, Floats]  # real parts, imaginary parts

_PARTS = (4, range(4)), (4, range(2)), (4, range(2, 4)), (1, range(1))
_read_whole, _read_early, _read_late, _read_plain = (reading(*parts) for parts in _PARTS)
_write_whole, _write_early, _write_late, _write_plain = (writing(*parts) for parts in _PARTS)
_radix2, _radix3, _radix4, _radix5 = map(stockham, (2, 3, 4, 5))
_last_radix8 = stockham(8, twiddled=False)


def _radices(height: int) -> list[int]:
    """The first is the reading pass's."""
    first = [4 if height % 4 == 0 else 1]
    last = [8] if height % 32 == 0 else []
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


class Fft(State):
    size: int
    height: int  # rows
    radices: Ints
    counts: Ints  # for each radix, the points that it leaves to the later ones
    down: Floats2  # for each radix, its twiddle factors
    starts: Ints  # of blocks of eight rows; the last may overlap the one before
    along: Floats2  # for each block, its twiddle factors
    to_real: Floats
    from_real: Floats
    work: Floats2  # two frames that the passes alternate between
    turns: Floats2  # cosine and sine of 2πk / size

    def __init__(self, size: int) -> None:
        height, radices = size // ROW, _radices(max(size // ROW, 1))
        if size != ROW * np.prod(radices):
            raise ValueError(f"a transform's size must be 16 times 2s, 3s and 5s, not {size}")
        self.size, self.height, self.radices = size, height, np.array(radices, np.int64)
        self.counts, self.down = height // self.radices.cumprod(), zeros((len(radices), 2 * height))
        for row, radix, count in zip(self.down, radices, self.counts, strict=True):
            turns = np.outer(range(count), range(1, radix)) / (radix * count)
            row[: 2 * turns.size] = _table(np.exp(-2j * np.pi * turns)[..., None])
        self.starts = np.arange(0, height, WIDTH).clip(0, max(height - WIDTH, 0))
        rows = self.starts[:, None, None] + np.arange(WIDTH)
        along = np.exp(-4j * np.pi / size * rows * np.arange(1, WIDTH)[:, None])
        self.along = _table(along).reshape(len(rows), -1)
        angles = 2 * np.pi / size * np.arange(size // 2 + WIDTH)
        spin = np.exp(-1j * angles[: WIDTH * (size // 32 + 1)]).reshape(-1, WIDTH)
        self.to_real = _table(np.vstack([np.ones(WIDTH), -1j * spin]) / 2)
        self.from_real = _table(np.vstack([np.ones(WIDTH), 1j / spin]) / size)
        self.work = zeros((2, max(size, WIDTH * ROW) + 2 * ROW))
        self.turns = np.array([np.cos(angles), np.sin(angles)], np.float32)[:, : 1 - WIDTH].copy()


@kernel
def _down_columns(fft: Fft) -> int:
    """Take the rows in work[0] through the Stockham passes; returns which frame they end in."""
    side, stride = 0, fft.radices[0]
    for i in range(1, len(fft.radices)):
        radix = fft.radices[i]
        step = fft.work[side], fft.work[1 - side], fft.down[i], fft.counts[i], stride
        if radix == 8:
            _last_radix8(*step)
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


@kernel
def forward(fft: Fft, x: Floats, at: int, of_x: Spectrum) -> None:
    size, half, quartered = fft.size, fft.size >> 1, fft.radices[0] == 4
    rest = fft.work[0], fft.down[0], fft.counts[0]
    if quartered and len(x) == half and at == 0:
        _read_early(x, *rest)
    elif quartered and len(x) == half and at == half:
        _read_late(x, *rest)
    else:
        frame = x if len(x) == size else fft.work[1]
        if len(x) != size:
            fill(fft.work[1], 0.0)
            copy(x, fft.work[1, at : at + len(x)])
        if quartered:
            _read_whole(frame, *rest)
        else:
            _read_plain(frame, *rest)
    side = _down_columns(fft)
    rows, re, im = fft.work[side], fft.work[1 - side], fft.work[1 - side, half + ROW :]
    for block in range(len(fft.starts)):
        k = fft.starts[block]
        across(rows[k * ROW :], re[k:], im[k:], fft.along[block], fft.height)
    re[half], im[half] = re[0], im[0]
    cut = len(of_x[0]) <= half
    out = (rows, rows[half + ROW :]) if cut else of_x
    mirror(re, im, out[0], out[1], fft.to_real, half, (size >> 5) + 1)
    if cut:
        copy(out[0], of_x[0])
        copy(out[1], of_x[1])


@kernel
def inverse(fft: Fft, of_x: Spectrum, at: int, x: Floats) -> None:
    """The spectrum must reach size / 2."""
    size, half, quartered = fft.size, fft.size >> 1, fft.radices[0] == 4
    rows, re, im = fft.work[0], fft.work[1], fft.work[1, half + ROW :]
    mirror(of_x[0], of_x[1], re, im, fft.from_real, half, (size >> 5) + 1)
    first, last, gain = of_x[0][0], of_x[0][half], fft.from_real[0]
    re[0], im[0] = gain * (first + last), gain * (first - last)  # these two bins count as real
    for block in range(len(fft.starts)):
        k = fft.starts[block]
        back_across(re[k:], im[k:], rows[k * ROW :], fft.along[block], fft.height)
    side = _down_columns(fft)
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


@disjoint_kernel
def power(x: Spectrum, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = x[0][k] * x[0][k] + x[1][k] * x[1][k]
