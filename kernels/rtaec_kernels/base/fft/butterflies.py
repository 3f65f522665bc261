"""Complex vectors, short transforms of them and their transposition, for `traced` code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .tracing import WIDTH, Memory, Value


@dataclass
class Complex:
    re: Value
    im: Value

    @classmethod
    def load(cls, re: Memory, im: Memory | None = None) -> "Complex":
        """Without `im`, the imaginary parts follow the real ones."""
        return cls(re.load(), (im or re + WIDTH).load())

    def store(self, re: Memory, im: Memory | None = None) -> None:
        re.store(self.re)
        (im or re + WIDTH).store(self.im)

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
        lanes = range(WIDTH)[::-1]
        return Complex(self.re.pick(lanes), self.im.pick(lanes))


def turn(z: Complex, eighths: int) -> Complex:
    """z · exp(-2πj · eighths / 8)"""
    if eighths >= 2:
        return turn(z.over_j(), eighths - 2)
    return (z + z.over_j()) * math.sqrt(0.5) if eighths else z


def butterfly(z: list[Complex]) -> list[Complex]:
    """The discrete Fourier transform of 2, 4, 8 or an odd number of points, lane by lane."""
    n, half = len(z), len(z) // 2
    if n % 2 == 0:
        even = butterfly(z[::2])
        odd = [turn(value, 8 * k // n) for k, value in enumerate(butterfly(z[1::2]))]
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


# Each is one instruction on AVX2, where shuffles that stay within a vector's halves are cheap.
_EVENS, _ODDS = (0, 2, 8, 10, 4, 6, 12, 14), (1, 3, 9, 11, 5, 7, 13, 15)
LOW_HALVES, HIGH_HALVES = (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)


def _transpose(four: list[Value]) -> list[Value]:
    for _ in range(2):
        four = [four[i].pick(lanes, four[i + 1]) for lanes in (_EVENS, _ODDS) for i in (0, 2)]
    return four


def transpose(four: list[Complex]) -> list[Complex]:
    """In each half, lane l of vector v becomes lane v of vector l."""
    re, im = _transpose([z.re for z in four]), _transpose([z.im for z in four])
    return list(map(Complex, re, im))
