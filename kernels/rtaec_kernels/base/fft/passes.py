"""The passes over memory that make up a real transform; transforms.py tells their order.

A row is 8 real parts and then 8 imaginary ones. An inverse pass is its forward one run backward
on swapped parts, so both use the same twiddle factors.
"""

from typing import Any

from .butterflies import HIGH_HALVES, LOW_HALVES, Complex, butterfly, transpose, turn
from .tracing import WIDTH, Memory, Value, repeat, traced

ROW = 2 * WIDTH


def _twiddle(z: list[Complex], factors: Memory, p: Value) -> list[Complex]:
    """All but the first times a number each, from the table's entry `p`."""
    entry = factors + p * (2 * len(z) - 2)
    parts = [(entry + i).splat() for i in range(2 * len(z) - 2)]
    return z[:1] + [value * Complex(*parts[2 * k : 2 * k + 2]) for k, value in enumerate(z[1:])]


def reading(radix: int, parts: range) -> Any:
    """The first pass. Of the `radix` parts of the frame, `x` holds these; the rest is zero."""

    def read(x: Memory, rows: Memory, factors: Memory, count: Value) -> None:
        for p in repeat(count):
            z = [Complex.load(x + (p + count * i) * ROW) for i in range(len(parts))]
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
                z[part].swapped().store(x + (p + count * i) * ROW)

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


def mirroring(backward: bool) -> Any:
    """Between the spectra of the complex columns and those of the real ones, twiddled; in place.

    With S and D the sum and the difference of row k and the conjugate of row height - k, these
    become S + f·D and the conjugate of S - f·D; backward, on swapped parts, f·S ± D. `spins` has
    a gain and each f, and `twiddles` a row for each row.
    """

    def mirror(rows: Memory, spins: Memory, twiddles: Memory, height: Value, count: Value) -> None:
        gain = spins.splat()
        for k in repeat(count):
            places = k * ROW, (height - k) * ROW
            z = [Complex.load(rows + at) for at in places]
            if backward:
                z = [
                    value * Complex.load(twiddles + at) for value, at in zip(z, places, strict=True)
                ]
            spin = Complex((spins + (k * 2 + 1)).splat(), (spins + (k * 2 + 2)).splat())
            total, gap = z[0] + z[1].conjugate(), z[0] - z[1].conjugate()
            kept, turned = (gap * gain, total * spin) if backward else (total, gap * spin)
            a, b = (turned, kept) if backward else (kept, turned)
            z = [a + b, Complex(a.re - b.re, b.im - a.im)]
            for value, at in zip(z, places, strict=True):
                (value if backward else value * Complex.load(twiddles + at)).store(rows + at)

    return traced(mirror)


def _run(part: int, k: Value, height: Value) -> Value:
    """Where the bins of rows `k` on begin, in that eighth of a spectrum. The upper run backward."""
    return height * (2 * part) + k if part < 4 else height * (16 - 2 * part) - k - (WIDTH - 1)


@traced
def across(rows: Memory, re: Memory, im: Memory, k: Value, height: Value) -> None:
    """Transform eight rows along their lanes: first between their halves, then four by four."""
    sums, gaps = [], []
    for r in range(4):
        pair = Complex.load(rows + (k + r) * ROW), Complex.load(rows + (k + r + 4) * ROW)
        low, high = (pair[0].pick(halves, pair[1]) for halves in (LOW_HALVES, HIGH_HALVES))
        sums.append(low + high)
        gaps.append(low - high)
    for odd, four in enumerate((sums, gaps)):
        z = butterfly([turn(value, odd * n) for n, value in enumerate(transpose(four))])
        for part, value in zip(range(odd, WIDTH, 2), z, strict=True):
            at = _run(part, k, height)
            (value if part < 4 else value.conjugate().reversed()).store(re + at, im + at)


@traced
def back_across(re: Memory, im: Memory, rows: Memory, k: Value, height: Value) -> None:
    both = []
    for odd in range(2):
        z = []
        for part in range(odd, WIDTH, 2):
            value = Complex.load(re + _run(part, k, height), im + _run(part, k, height))
            z.append((value if part < 4 else value.reversed().conjugate()).swapped())
        both.append(transpose([turn(value, odd * n) for n, value in enumerate(butterfly(z))]))
    for r, (a, b) in enumerate(zip(*both, strict=True)):
        low, high = a + b, a - b
        low.pick(LOW_HALVES, high).store(rows + (k + r) * ROW)
        low.pick(HIGH_HALVES, high).store(rows + (k + r + 4) * ROW)


@traced
def to_middles(rows: Memory, matrix: Memory, re: Memory, im: Memory, height: Value) -> None:
    """The four bins of row `height`, for which `across` has no lane. That row is real."""
    terms = [
        (rows + (height * ROW + n)).splat() * (matrix + n * WIDTH).load() for n in range(WIDTH)
    ]
    bins = sum(terms[1:4], terms[0]) + sum(terms[5:], terms[4])
    for n in range(WIDTH):
        ((re, im)[n // 4] + height * (2 * (n % 4) + 1)).store_lane(bins, n)


@traced
def from_middles(re: Memory, im: Memory, matrix: Memory, rows: Memory, height: Value) -> None:
    """Also makes row 0 real, whatever the first and the last bin had for an imaginary part."""
    parts = [((re, im)[n // 4] + height * (2 * (n % 4) + 1)).splat() for n in range(WIDTH)]
    terms = [part * (matrix + n * WIDTH).load() for n, part in enumerate(parts)]
    zero, row = terms[0].constant(0), sum(terms[1:4], terms[0]) + sum(terms[5:], terms[4])
    Complex(zero, row).store(rows + height * ROW)
    rows.store(zero)


@traced
def repeat_first(rows: Memory, height: Value) -> None:
    Complex.load(rows).store(rows + height * ROW)
