"""Complex vectors, short transforms of them and their transposition, for `traced` code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .tracing import NARROW, Memory, Value

COLUMNS = 16


@dataclass
class Complex:
    re: Value
    im: Value

    @classmethod
    def load(cls, re: Memory, im: Memory | None = None) -> "Complex":
        """Without `im`, the imaginary parts follow the real ones."""
        return cls(re.load(), (im or re + COLUMNS).load())

    def store(self, re: Memory, im: Memory | None = None) -> None:
        re.store(self.re)
        (im or re + COLUMNS).store(self.im)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Complex | Value | float") -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.re * other, self.im * other)
        a, b, c, d = self.re, self.im, other.re, other.im
        return Complex(a * c - b * d, a * d + b * c)

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def over_j(self) -> "Complex":
        return Complex(self.im, -self.re)

    def swapped(self) -> "Complex":
        """Swapping the parts before and after a forward transform makes it an inverse one."""
        return Complex(self.im, self.re)

    def pick(self, lanes: Sequence[int], other: "Complex") -> "Complex":
        return Complex(self.re.pick(lanes, other.re), self.im.pick(lanes, other.im))

    def reversed(self) -> "Complex":
        lanes = range(self.re.size)[::-1]
        return Complex(self.re.pick(lanes), self.im.pick(lanes))


def turn(z: Complex, sixteenths: int) -> Complex:
    """z · exp(-2πj · sixteenths / 16)"""
    if sixteenths >= 4:
        return turn(z.over_j(), sixteenths - 4)
    if sixteenths % 2:
        angle = math.pi / 8 * sixteenths
        return z * math.cos(angle) + z.over_j() * math.sin(angle)
    return (z + z.over_j()) * math.sqrt(0.5) if sixteenths else z


def butterfly(z: list[Complex]) -> list[Complex]:
    """The discrete Fourier transform of 2, 4, 12 or an odd number of points, lane by lane."""
    n, half = len(z), len(z) // 2
    if n == 12:  # three times four, which as coprime factors need no twiddles (Good and Thomas)
        fours = [butterfly([z[(4 * a + 3 * b) % n] for b in range(4)]) for a in range(3)]
        threes = [butterfly([four[k] for four in fours]) for k in range(4)]
        return [threes[k % 4][k % 3] for k in range(n)]
    if n % 2 == 0:
        even = butterfly(z[::2])
        odd = [turn(value, 16 * k // n) for k, value in enumerate(butterfly(z[1::2]))]
        pairs = list(zip(even, odd, strict=True))
        return [a + b for a, b in pairs] + [a - b for a, b in pairs]
    sums = [z[i] + z[n - i] for i in range(1, half + 1)]
    gaps = [(z[i] - z[n - i]).over_j() for i in range(1, half + 1)]
    out = [sum(sums, z[0])] * n
    for k in range(1, half + 1):
        angles = [2 * math.pi * k * i / n for i in range(1, half + 1)]
        cosines = sum((s * math.cos(a) for s, a in zip(sums, angles, strict=True)), z[0])
        first, *rest = (g * math.sin(a) for g, a in zip(gaps, angles, strict=True))
        sines = sum(rest, first)
        out[k], out[n - k] = cosines + sines, cosines - sines
    return out


def _deal(four: list[Complex], evens: list[int], odds: list[int]) -> list[Complex]:
    return [four[i].pick(lanes, four[i + 1]) for lanes in (evens, odds) for i in (0, 2)]


def transpose(four: list[Complex]) -> list[Complex]:
    """In each group of four lanes, lane l of vector v becomes lane v of vector l."""
    size = four[0].re.size
    evens = [start + n for start in range(0, size, 4) for n in (0, 2, size, size + 2)]
    odds = [n + 1 for n in evens]
    return _deal(_deal(four, evens, odds), evens, odds)


def transpose_groups(four: list[Complex]) -> list[Complex]:
    """Group g of vector v becomes group v of vector g; of narrow vectors, in each two."""
    size = four[0].re.size
    evens = [start + n for start in range(0, 2 * size, 8) for n in range(4)]
    odds = [n + 4 for n in evens]
    dealt = _deal(four, evens, odds)
    return [dealt[i] for i in (0, 2, 1, 3)] if size == NARROW else _deal(dealt, evens, odds)
