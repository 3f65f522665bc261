"""A frame's filtering and a frame's updates as fast convolutions, by partitions of the taps."""

from ..base.fft import Fft, forward, inverse
from ..base.jit import kernel, outlined_kernel
from ..base.simd.lanes import WIDTH, load, splat, store
from ..base.state import Floats, Floats2, Floats3, State, zeros
from ..base.vectors import copy

QUICK_SIZES = [odd << shift for odd in (1, 3, 5) for shift in range(7, 14)]


class Convolution(State):
    fft: Fft
    part: int  # taps a partition: a frame at least, so only the first meets the frame's samples
    inputs: Floats3  # the spectrum of each partition's stretch of w, [partition, re or im, bin]
    factor: Floats2
    product: Floats2
    change: Floats
    padded: Floats  # a partition's taps, then zeros

    def __init__(self, taps: int, frame: int) -> None:
        def partitions(size: int) -> int:
            return -(-taps // (size - frame))

        # A frame takes six transforms for each partition, and six more.
        sizes = [size for size in QUICK_SIZES if size >= 2 * frame]
        size = min(sizes, key=lambda size: size * (partitions(size) + 1))
        self.fft, self.part, shape = Fft(size), size - frame, (2, size // 2 + WIDTH)
        self.inputs, self.change = zeros((partitions(size), *shape)), zeros(size)
        self.factor, self.product, self.padded = zeros(shape), zeros(shape), zeros(size)


@outlined_kernel
def _transform(fft: Fft, x: Floats, of_x: Floats2) -> None:
    forward(fft, x, 0, (of_x[0], of_x[1]))


@outlined_kernel
def _correlate(convolution: Convolution, p: int, adding: bool) -> None:
    """product = inputs[p]·conj(factor), or that is added to it."""
    x, factor, product = convolution.inputs[p], convolution.factor, convolution.product
    bins = product.shape[1]
    for k in range(0, bins, WIDTH):
        a, b, c, d = load(x, k), load(x, bins + k), load(factor, k), load(factor, bins + k)
        re, im = a * c + b * d, b * c - a * d
        if adding:
            re, im = re + load(product, k), im + load(product, bins + k)
        store(product, k, re)
        store(product, bins + k, im)


@kernel
def take_input(convolution: Convolution, w: Floats, partitions: int) -> None:
    """Transform what that many partitions see of `w`, which is a frame longer than the taps."""
    for p in range(partitions):
        stretch = w[p * convolution.part :][: convolution.fft.size]
        _transform(convolution.fft, stretch, convolution.inputs[p])


@outlined_kernel
def filter_frame(convolution: Convolution, taps: Floats, out: Floats) -> None:
    """out[n] = Σ taps[i]·w[n + i], for n up to the frame's length."""
    part, product = convolution.part, convolution.product
    for p in range(len(convolution.inputs)):
        own = taps[p * part :][:part]
        if len(own) == part:
            copy(own, convolution.padded[:part])
            own = convolution.padded
        _transform(convolution.fft, own, convolution.factor)
        _correlate(convolution, p, p > 0)
    inverse(convolution.fft, (product[0], product[1]), 0, out)


@outlined_kernel
def update_taps(convolution: Convolution, gains: Floats, shares: Floats, taps: Floats) -> None:
    """taps[i] += g[i]·Σ gains[n]·w[n + i], with one of `shares` for each WIDTH taps."""
    part, product, change = convolution.part, convolution.product, convolution.change
    _transform(convolution.fft, gains, convolution.factor)
    for p in range(len(convolution.inputs)):
        _correlate(convolution, p, False)
        inverse(convolution.fft, (product[0], product[1]), 0, change)
        h, g = taps[p * part :][:part], shares[p * part // WIDTH :]
        for j in range(len(h) // WIDTH):
            store(h, j * WIDTH, load(h, j * WIDTH) + splat(g[j]) * load(change, j * WIDTH))
