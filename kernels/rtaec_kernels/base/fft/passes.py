"""The passes over memory that make up a real transform; transforms.py tells their order.

A row is 8 real parts and then 8 imaginary ones. An inverse pass is its forward one run backward
on swapped parts, so both use the same twiddle factors.
"""

from typing import Any

from .butterflies import EVENS, ODDS, ZIP_HIGH, ZIP_LOW, Complex, butterfly, transpose
from .tracing import WIDTH, Memory, Value, repeat, traced

ROW = 2 * WIDTH
_COLUMN_IN_LANE = [lane // 2 for lane in EVENS]  # an order that is its own inverse


def _twiddle(z: list[Complex], factors: Memory, p: Value) -> list[Complex]:
    """All but the first times a number each, from the table's entry `p`."""
    entry = factors + p * (2 * len(z) - 2)
    parts = [(entry + i).splat() for i in range(2 * len(z) - 2)]
    return z[:1] + [value * Complex(*parts[2 * k : 2 * k + 2]) for k, value in enumerate(z[1:])]


def _twiddle_lanes(z: list[Complex], factors: Memory) -> list[Complex]:
    return z[:1] + [value * Complex.load(factors + k * ROW) for k, value in enumerate(z[1:])]


def reading(radix: int, parts: range) -> Any:
    """The first pass. Of the `radix` parts of the frame, `x` holds these; the rest is zero."""

    def read(x: Memory, rows: Memory, factors: Memory, count: Value) -> None:
        for p in repeat(count):
            pairs = [Complex.load(x + (p + count * i) * ROW) for i in range(len(parts))]
            z = [Complex(v.re.pick(EVENS, v.im), v.re.pick(ODDS, v.im)) for v in pairs]
            zero = Complex(z[0].re.constant(0), z[0].re.constant(0))
            z = [zero] * parts.start + z + [zero] * (radix - parts.stop)
            target = rows + p * (radix * ROW)
            for k, value in enumerate(_twiddle(butterfly(z), factors, p)):
                value.store(target + k * ROW)

    return traced(read)


def writing(radix: int, parts: range) -> Any:
    """The inverse's last pass, which works out only these parts of the frame."""

    def write(rows: Memory, x: Memory, factors: Memory, count: Value) -> None:
        for p in repeat(count):
            source = rows + p * (radix * ROW)
            z = [Complex.load(source + k * ROW) for k in range(radix)]
            z = butterfly(_twiddle(z, factors, p))
            for i, part in enumerate(parts):
                v = z[part].swapped()
                pair = Complex(v.re.pick(ZIP_LOW, v.im), v.re.pick(ZIP_HIGH, v.im))
                pair.store(x + (p + count * i) * ROW)

    return traced(write)


def stockham(radix: int, twiddled: bool = True) -> Any:
    """A pass down the columns, which hold `stride` interleaved signals of radix · count points."""

    def step(source: Memory, target: Memory, factors: Memory, count: Value, stride: Value) -> None:
        near, far = stride * ROW, stride * count * ROW
        for p in repeat(count):
            for q in repeat(stride):
                here, there = source + (near * p + q * ROW), target + (near * p * radix + q * ROW)
                z = butterfly([Complex.load(here + far * i) for i in range(radix)])
                for k, value in enumerate(_twiddle(z, factors, p) if twiddled else z):
                    value.store(there + near * k)

    return traced(step)


@traced
def across(rows: Memory, re: Memory, im: Memory, factors: Memory, height: Value) -> None:
    """Transform eight rows along their lanes, into eight runs of bins that lie `height` apart."""
    z = transpose([Complex.load(rows + r * ROW) for r in range(WIDTH)])
    z = butterfly(_twiddle_lanes([z[lane] for lane in _COLUMN_IN_LANE], factors))
    for k, value in enumerate(z):
        value.store(re + height * k, im + height * k)


@traced
def back_across(re: Memory, im: Memory, rows: Memory, factors: Memory, height: Value) -> None:
    z = [Complex.load(re + height * k, im + height * k).swapped() for k in range(WIDTH)]
    z = _twiddle_lanes(butterfly(z), factors)
    for r, value in enumerate(transpose([z[column] for column in _COLUMN_IN_LANE])):
        value.store(rows + r * ROW)


@traced
def mirror(
    re: Memory, im: Memory, to_re: Memory, to_im: Memory, factors: Memory, half: Value, count: Value
) -> None:
    """Between the spectra of a real signal and of its pairs of samples as complex numbers.

    With S and D the sum and the difference of bin k and the conjugate of bin half - k, these
    become g·S + f·D and the conjugate of g·S - f·D. `factors` has a row for g, then those of f.
    """
    gain = factors.load()
    for i in repeat(count):
        k = i * WIDTH
        m = half - k - (WIDTH - 1)
        low, high = Complex.load(re + k, im + k), Complex.load(re + m, im + m).reversed()
        total = (low + high.conjugate()) * gain
        turned = (low - high.conjugate()) * Complex.load(factors + (i + 1) * ROW)
        Complex(total.re - turned.re, turned.im - total.im).reversed().store(to_re + m, to_im + m)
        (total + turned).store(to_re + k, to_im + k)
