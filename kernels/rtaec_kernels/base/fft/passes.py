"""The passes over memory that make up a real transform; transforms.py tells their order.

A row is 16 real parts and then 16 imaginary ones. An inverse pass is its forward one run backward
on swapped parts, so both use the same twiddle factors.
"""

from collections.abc import Iterator
from typing import Any

from .butterflies import COLUMNS, Complex, butterfly, transpose, transpose_groups, turn
from .tracing import NARROW, Memory, Value, lesser, repeat, traced

ROW = 2 * COLUMNS


def _columns(memory: Memory) -> range:
    """Where each vector of a row begins."""
    return range(0, COLUMNS, memory.width)


def _twiddle(z: list[Complex], factors: Memory, p: Value) -> list[Complex]:
    """All but the first times a number each, from the table's entry `p`."""
    entry = factors + p * (2 * len(z) - 2)
    parts = [(entry + i).splat() for i in range(2 * len(z) - 2)]
    return z[:1] + [value * Complex(*parts[2 * k : 2 * k + 2]) for k, value in enumerate(z[1:])]


def reading(radix: int, parts: range) -> Any:
    """The first pass. Of the `radix` parts of the frame, `x` holds these; the rest is zero."""

    def read(x: Memory, rows: Memory, factors: Memory, count: Value) -> None:
        for p in repeat(count):
            for c in _columns(x):
                z = [Complex.load(x + (p + count * i) * ROW + c) for i in range(len(parts))]
                zero = Complex(z[0].re.constant(0), z[0].re.constant(0))
                z = [zero] * parts.start + z + [zero] * (radix - parts.stop)
                target = rows + p * (radix * ROW) + c
                for k, value in enumerate(_twiddle(butterfly(z), factors, p)):
                    value.store(target + k * ROW)

    return traced(read)


def writing(radix: int, parts: range) -> Any:
    """The inverse's last pass, which works out only these parts of the frame."""

    def write(rows: Memory, x: Memory, factors: Memory, count: Value) -> None:
        for p in repeat(count):
            for c in _columns(x):
                source = rows + p * (radix * ROW) + c
                z = [Complex.load(source + k * ROW) for k in range(radix)]
                z = butterfly(_twiddle(z, factors, p))
                for i, part in enumerate(parts):
                    z[part].swapped().store(x + (p + count * i) * ROW + c)

    return traced(write)


def stockham(radix: int, twiddled: bool = True) -> Any:
    """A pass down the columns, which hold `stride` interleaved signals of radix · count points."""

    def step(source: Memory, target: Memory, factors: Memory, count: Value, stride: Value) -> None:
        near, far = stride * ROW, stride * count * ROW
        for p in repeat(count):
            for q in repeat(stride):
                here, there = source + (near * p + q * ROW), target + (near * p * radix + q * ROW)
                for c in _columns(source):
                    z = butterfly([Complex.load(here + far * i + c) for i in range(radix)])
                    for k, value in enumerate(_twiddle(z, factors, p) if twiddled else z):
                        value.store(there + near * k + c)

    return traced(step)


def mirroring(backward: bool) -> Any:
    """Between the spectra of the complex columns and those of the real ones, twiddled; in place.

    With S and D the sum and the difference of row k and the conjugate of row height - k, these
    become S + f·D and the conjugate of S - f·D; backward, on swapped parts, f·S ± D. `spins` has
    a gain and each f, and `twiddles` a row for each row.
    """

    def reflect(rows: list[Memory], twiddles: list[Memory], gain: Value, spin: Complex) -> None:
        z = [Complex.load(row) for row in rows]
        if backward:
            z = [value * Complex.load(row) for value, row in zip(z, twiddles, strict=True)]
        total, gap = z[0] + z[1].conjugate(), z[0] - z[1].conjugate()
        a, b = (total * spin, gap * gain) if backward else (total, gap * spin)
        z = [a + b, Complex(a.re - b.re, b.im - a.im)]
        for value, row, twiddle in zip(z, rows, twiddles, strict=True):
            (value if backward else value * Complex.load(twiddle)).store(row)

    def mirror(rows: Memory, spins: Memory, twiddles: Memory, height: Value) -> None:
        gain = spins.splat()
        for k in repeat(height // 2 + 1):
            spin = Complex((spins + (k * 2 + 1)).splat(), (spins + (k * 2 + 2)).splat())
            for c in _columns(rows):
                places = k * ROW + c, (height - k) * ROW + c
                reflect([rows + at for at in places], [twiddles + at for at in places], gain, spin)

    return traced(mirror)


def _strips(rows: Memory, height: Value) -> Iterator[tuple[Value, list[list[Memory]]]]:
    """As many rows at a time as a vector has lanes: the first one's number, and their vectors.

    Narrow vectors need as many rows at least, and their last strip may overlap the one before.
    """
    width, groups = rows.width, rows.width // 4
    for strip in repeat((height + (width - 1)) // width):
        k = lesser(strip * width, height - width) if width == NARROW else strip * width
        first, places = (
            rows + k * ROW,
            [4 * ROW * (i % groups) + width * (i // groups) for i in range(4)],
        )
        yield k, [[first + (r * ROW + at) for at in places] for r in range(4)]


def _run(parts: Memory, sixteenth: int, k: Value, height: Value) -> Memory:
    """The bins of rows `k` on, in that part of a spectrum. The upper ones run backward."""
    order = range(parts.width)
    if sixteenth < COLUMNS // 2:
        run = parts + (height * (2 * sixteenth) + k)
    else:
        run, order = parts + (height * (ROW - 2 * sixteenth) - k - order[-1]), order[::-1]
    return run if parts.width == NARROW else run.only(order, height - k)


@traced
def across(rows: Memory, re: Memory, im: Memory, height: Value) -> None:
    """Transform the rows along their lanes: first between their groups of four, then within."""
    for k, strip in _strips(rows, height):
        between = [butterfly(transpose_groups([Complex.load(at) for at in four])) for four in strip]
        for b in range(4):
            within = transpose([four[b] for four in between])
            z = butterfly([turn(value, b * n) for n, value in enumerate(within)])
            for part, value in zip(range(b, COLUMNS, 4), z, strict=True):
                value = value if part < COLUMNS // 2 else value.conjugate().reversed()
                value.store(_run(re, part, k, height), _run(im, part, k, height))


@traced
def back_across(re: Memory, im: Memory, rows: Memory, height: Value) -> None:
    for k, strip in _strips(rows, height):
        within = []
        for b in range(4):
            z = []
            for part in range(b, COLUMNS, 4):
                value = Complex.load(_run(re, part, k, height), _run(im, part, k, height))
                z.append((value if part < COLUMNS // 2 else value.reversed().conjugate()).swapped())
            within.append(transpose([turn(value, b * n) for n, value in enumerate(butterfly(z))]))
        for r, places in enumerate(strip):
            z = transpose_groups(butterfly([four[r] for four in within]))
            for value, at in zip(z, places, strict=True):
                value.store(at)


def _middles(re: Memory, im: Memory, height: Value) -> list[Memory]:
    return [parts + height * n for parts in (re, im) for n in range(1, COLUMNS, 2)]


def _multiply(numbers: list[Memory], matrix: Memory) -> Value:
    terms = [number.splat() * (matrix + n * COLUMNS).load() for n, number in enumerate(numbers)]
    a, b, c, d = (sum(terms[n + 1 : n + 4], terms[n]) for n in range(0, COLUMNS, 4))
    return (a + b) + (c + d)


@traced
def to_middles(rows: Memory, matrix: Memory, re: Memory, im: Memory, height: Value) -> None:
    """The eight bins of row `height`, for which `across` has no lane. That row is real."""
    row, places = [rows + height * ROW + n for n in range(COLUMNS)], _middles(re, im, height)
    for c in _columns(rows):
        bins = _multiply(row, matrix + c)
        for lane in range(rows.width):
            places[c + lane].store_lane(bins, lane)


@traced
def from_middles(re: Memory, im: Memory, matrix: Memory, rows: Memory, height: Value) -> None:
    """Also makes row 0 real, whatever the first and the last bin had for an imaginary part."""
    places = _middles(re, im, height)
    for c in _columns(rows):
        row = _multiply(places, matrix + c)
        Complex(row.constant(0), row).store(rows + height * ROW + c)
        (rows + c).store(row.constant(0))


@traced
def repeat_first(rows: Memory, height: Value) -> None:
    for c in _columns(rows):
        Complex.load(rows + c).store(rows + height * ROW + c)
