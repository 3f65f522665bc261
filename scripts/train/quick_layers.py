"""Linear and LSTM layers for PyTorch, in Numba: twice as fast on matrices this narrow."""

from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor
from torch.nn import functional

from rtaec_kernels.base.jit import disjoint_kernel, kernel
from rtaec_kernels.base.simd.lanes import WIDTH, load, splat, store
from rtaec_kernels.base.vectors import flat
from rtaec_kernels.suppressor.layers import TANH_LIMIT, lambert

Array = np.ndarray
compiled = njit(fastmath=True, error_model="numpy", _nrt=False)

CHUNK = 48  # rows at a time, which stay in the first-level cache


@compiled
def _load_rows(c: Array, at: int) -> Any:
    pitch = c.shape[1]
    return load(c, at), load(c, at + pitch), load(c, at + 2 * pitch), load(c, at + 3 * pitch)


@compiled
def _store_rows(c: Array, at: int, rows: Any) -> None:
    store(c, at, rows[0])
    store(c, at + c.shape[1], rows[1])
    store(c, at + 2 * c.shape[1], rows[2])
    store(c, at + 3 * c.shape[1], rows[3])


@compiled
def _add_to_rows(rows: Any, x: Array, at: int, down: int, lanes: Any) -> Any:
    u, (p, q, r, s) = np.uint64, rows
    p, q = p + splat(x[u(at)]) * lanes, q + splat(x[u(at + down)]) * lanes
    return p, q, r + splat(x[u(at + 2 * down)]) * lanes, s + splat(x[u(at + 3 * down)]) * lanes


@compiled
def _add_product(a: Array, transposed: bool, b: Array, c: Array) -> None:
    """c += a·b or a′·b. c has a multiple of 4 rows and of WIDTH columns.

    Eight sums at a time hide the latency of their additions: 4 rows by 2 vectors, or 8 by 1.
    """
    x, columns = flat(a), c.shape[1]
    down, across = (1, a.shape[1]) if transposed else (a.shape[1], 1)
    for n in range(0, columns - WIDTH, 2 * WIDTH):
        for m in range(0, len(c), 4):
            at = m * columns + n
            left, right = _load_rows(c, at), _load_rows(c, at + WIDTH)
            for k in range(len(b)):
                i, j = m * down + k * across, k * columns + n
                left = _add_to_rows(left, x, i, down, load(b, j))
                right = _add_to_rows(right, x, i, down, load(b, j + WIDTH))
            _store_rows(c, at, left)
            _store_rows(c, at + WIDTH, right)
    n = columns - WIDTH
    for m in range(0, len(c) if columns % (2 * WIDTH) else 0, 8):
        below = min(m + 4, len(c) - 4)  # the last four rows may be made twice, alike
        upper, lower = _load_rows(c, m * columns + n), _load_rows(c, below * columns + n)
        for k in range(len(b)):
            lanes = load(b, k * columns + n)
            upper = _add_to_rows(upper, x, m * down + k * across, down, lanes)
            lower = _add_to_rows(lower, x, below * down + k * across, down, lanes)
        _store_rows(c, m * columns + n, upper)
        _store_rows(c, below * columns + n, lower)


@compiled
def _fill_rows(out: Array, row: Array) -> None:
    for m in range(len(out)):
        for n in range(0, len(row), WIDTH):
            store(out, m * len(row) + n, load(row, n))


@compiled
def _multiply(x: Array, weight: Array, bias: Array, out: Array) -> None:
    for m in range(0, len(x), CHUNK):
        _fill_rows(out[m : m + CHUNK], bias)
        _add_product(x[m : m + CHUNK], False, weight, out[m : m + CHUNK])


@compiled
def _learn(x: Array, slope: Array, of_weight: Array, of_bias: Array) -> None:
    for m in range(0, len(x), 2 * CHUNK):
        part = slope[m : m + 2 * CHUNK]
        _add_product(x[m : m + 2 * CHUNK], True, part, of_weight)
        for n in range(0, len(of_bias), WIDTH):
            sums = load(of_bias, n)
            for row in range(len(part)):
                sums += load(part, row * len(of_bias) + n)
            store(of_bias, n, sums)


def _array(x: Tensor) -> Array:
    return x.detach().contiguous().numpy()


def _widened(x: Tensor) -> Tensor:
    return functional.pad(x, (0, -x.shape[-1] % WIDTH))


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        ctx.x, ctx.weight, out = _array(x), weight, torch.empty(len(x), len(bias))
        _multiply(ctx.x, _array(weight), _array(bias), out.numpy())
        return out

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        of_weight, of_bias = torch.zeros(ctx.weight.shape), torch.zeros(slope.shape[1])
        _learn(ctx.x, given := _array(slope), of_weight.numpy(), of_bias.numpy())
        if not ctx.needs_input_grad[0]:
            return None, of_weight, of_bias
        back = _array(_widened(ctx.weight.T))
        of_x = torch.empty(len(slope), back.shape[1])
        _multiply(given, back, np.zeros(back.shape[1], np.float32), of_x.numpy())
        return of_x[:, : len(ctx.weight)], of_weight, of_bias


def linear(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """As `functional.linear`, for multiples of 4 rows and inputs."""
    out = _Linear.apply(x.flatten(0, -2), _widened(weight.T), _widened(bias))
    return (out if out.shape[1] == len(bias) else out[:, : len(bias)]).unflatten(0, x.shape[:-1])


@kernel
def tanh(x: np.float32) -> np.float32:
    return lambert(min(max(x, np.float32(-TANH_LIMIT)), np.float32(TANH_LIMIT)))


@kernel
def sigmoid(x: np.float32) -> np.float32:
    half = np.float32(0.5)
    return half + half * tanh(half * x)


@disjoint_kernel
def _open(gates: tuple[Array, Array, Array, Array], before: Array, cell: Array, out: Array) -> None:
    i, f, g, o = gates
    for n in range(len(cell)):
        i[n], f[n], g[n], o[n] = sigmoid(i[n]), sigmoid(f[n]), tanh(g[n]), sigmoid(o[n])
    for n in range(len(cell)):
        cell[n] = f[n] * before[n] + i[n] * g[n]
        out[n] = o[n] * tanh(cell[n])


@disjoint_kernel
def _unwind(
    gates: tuple[Array, Array, Array, Array],
    cells: tuple[Array, Array],
    of_out: Array,
    of_cell: Array,
) -> None:
    """The gates' values become their slopes."""
    (i, f, g, o), (before, cell), one = gates, cells, np.float32(1)
    for n in range(len(cell)):
        squashed, opened, kept, new, shown = tanh(cell[n]), i[n], f[n], g[n], o[n]
        slope = of_cell[n] + of_out[n] * shown * (one - squashed * squashed)
        i[n], g[n] = slope * new * opened * (one - opened), slope * opened * (one - new * new)
        f[n] = slope * before[n] * kept * (one - kept)
        o[n], of_cell[n] = of_out[n] * squashed * shown * (one - shown), slope * kept


@compiled
def _run(x: Array, w: Array, u: Array, bias: Array, gates: Array, c: Array, h: Array) -> None:
    for t in range(len(x)):
        for m in range(0, x.shape[1], CHUNK):
            rows, now = slice(m, m + CHUNK), gates[t]
            for k in range(4):
                _fill_rows(now[k][rows], bias[k])
                _add_product(x[t][rows], False, w[k], now[k][rows])
                _add_product(h[t][rows], False, u[k], now[k][rows])
            four = flat(now[0][rows]), flat(now[1][rows]), flat(now[2][rows]), flat(now[3][rows])
            _open(four, flat(c[t][rows]), flat(c[t + 1][rows]), flat(h[t + 1][rows]))


@compiled
def _run_back(saved: tuple[Array, ...], w: Array, u: Array, slopes: tuple[Array, ...]) -> None:
    (x, gates, c, h), (of_x, of_h, of_c, of_w, of_u, of_bias) = saved, slopes
    for t in range(len(x) - 1, -1, -1):
        for m in range(0, x.shape[1], CHUNK):
            rows, now = slice(m, m + CHUNK), gates[t]
            four = flat(now[0][rows]), flat(now[1][rows]), flat(now[2][rows]), flat(now[3][rows])
            cells = flat(c[t][rows]), flat(c[t + 1][rows])
            _unwind(four, cells, flat(of_h[t][rows]), flat(of_c[0][rows]))
            for k in range(4):
                slope = now[k][rows]
                if t > 0:
                    _add_product(slope, False, u[k], of_h[t - 1][rows])
                _add_product(slope, False, w[k], of_x[t][rows])
                _learn(x[t][rows], slope, of_w[k], of_bias[0, k])
                _add_product(h[t][rows], True, slope, of_u[k])


class _Lstm(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, w: Tensor, u: Tensor, bias: Tensor, state: Tensor) -> Any:
        (hops, rows, _), size = x.shape, u.shape[-1]
        gates, both = torch.empty(hops, 4, rows, size), torch.empty(2, hops + 1, rows, size)
        both[:, 0], ctx.w, ctx.u = state, w, u
        ctx.saved = _array(x), gates.numpy(), *both.numpy()
        _run(ctx.saved[0], _array(w.mT), _array(u.mT), _array(bias), *ctx.saved[1:])
        ctx.mark_non_differentiable(last := both[:, -1].clone())
        return both[1, 1:], last

    @staticmethod
    def backward(ctx: Any, slope: Tensor, _: Tensor) -> Any:
        w, (hops, rows, size) = _widened(ctx.w), slope.shape
        of_x, of_c = torch.zeros(hops, rows, w.shape[-1]), torch.zeros(1, rows, size)
        of_w, of_u = torch.zeros(ctx.w.mT.shape), torch.zeros(ctx.u.shape)
        of_bias, of_h = torch.zeros(1, 4, size), slope.clone(memory_format=torch.contiguous_format)
        slopes = tuple(x.numpy() for x in (of_x, of_h, of_c, of_w, of_u, of_bias))
        _run_back(ctx.saved, _array(w), _array(ctx.u), slopes)
        return of_x[..., : ctx.w.shape[-1]], of_w.mT, of_u.mT, of_bias[0], None


def lstm(layer: Any, x: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
    """As the `nn.LSTM` on [hop, row, input]. The state is cell and output, and has no slope."""
    size = layer.hidden_size
    w, u = (weight.unflatten(0, (4, size)) for weight in (layer.weight_ih_l0, layer.weight_hh_l0))
    bias = (layer.bias_ih_l0 + layer.bias_hh_l0).view(4, size)
    return _Lstm.apply(x, w, u, bias, torch.zeros(2, x.shape[1], size) if state is None else state)
