"""Each intrinsic against its plain twin. A case is a kernel that turns random `x` into `out`."""

import importlib
import pkgutil
from unittest import mock

import numpy as np
import pytest
from numba.core.extending import _Intrinsic

import rtaec_kernels
from interpreting import interpreted, needs_compiler
from rtaec_kernels.base import entry_point, fft
from rtaec_kernels.base.compiling.twins import Twins
from rtaec_kernels.base.denormals import flush_denormals, restore_denormals
from rtaec_kernels.base.jit import kernel
from rtaec_kernels.base.simd.fixed_point import (
    Pairs,
    add_products,
    as_floats,
    load_pairs,
    no_sums,
    splat_pair,
    split_bytes,
    store_pairs,
)
from rtaec_kernels.base.simd.lane_math import (
    _split,
    _whole_power,
    at_least,
    at_most,
    bits_of,
    larger,
    largest,
    magnitude,
    root,
)
from rtaec_kernels.base.simd.lanes import (
    WIDTH,
    doubled,
    first,
    load,
    pair_sums,
    registers_are_wide,
    splat,
    store,
    store_totals,
    total,
)
from rtaec_kernels.base.simd.lanes import where_above as where
from rtaec_kernels.base.simd.runs import indices, run_at, runs
from rtaec_kernels.base.state import State
from rtaec_kernels.base.stopwatch import now
from rtaec_kernels.base.vectors import as_tuple, copy, flat
from rtaec_kernels.live.ring import fence

pytestmark = needs_compiler

LENGTH = 2048
FFT_SIZES = 48, 128, 240, 256, 320, 384, 512, 1536, 2048  # between them, every kind of pass


class Transforms(State):
    each: list[fft.Fft]
    calls: int
    pairs: Pairs

    def __init__(self):
        self.each = [fft.Fft(size) for size in FFT_SIZES]
        self.pairs = np.zeros(2 * WIDTH, np.int32)


@kernel
def arithmetic(own, x, out):
    a = b = load(x[0], 3)
    a += load(x, LENGTH + 5)  # a start in a matrix counts on through its rows
    store(out[0], 1, a * splat(0.3) - b)
    store(out, LENGTH + 2, where(a, b, splat(2), b))
    out[2, 0] = total(a)


@kernel
def shuffles(own, x, out):
    a, b = load(x, 0), load(x, WIDTH)
    for row, lanes in enumerate(doubled(pair_sums(a, b))):
        store(out[row], 0, lanes)


@kernel
def floats_taken_apart(own, x, out):
    a = load(x, 0)
    parts = _split(a * a) + _whole_power(splat(-20) * a * a)
    for row in range(4):
        store(out[row], 0, parts[row])


@kernel
def loops_over_runs(own, x, out):
    for k in runs(3 * WIDTH):
        a, b = x[0][k + 5], x[1][run_at(9) - 2]
        out[0][k] = at_least(a, b) / at_most(2 + magnitude(a), 3) - 0.5 * root(magnitude(b))
        out[1][k], out[2][k] = bits_of(magnitude(a)) + indices(k), 4
        out[3][k] = larger(magnitude(a), magnitude(b))
        out[4, 0], out[4, 1] = first(a), largest(magnitude(a))
        store_totals(out[5], 3, (a * a, b * b, a * a + 1, splat(2)))


@kernel
def whole_numbers(own, x, out):
    store_pairs(own.pairs, 1, 9000 * load(x, 0), 900 * load(x, WIDTH))
    pairs, one = load_pairs(own.pairs, 1), splat_pair(own.pairs, 4)
    high, low = split_bytes(pairs)
    sums = add_products(no_sums(), (high, low), (one, one))
    store(out[0], 0, as_floats(sums))
    out[2, 0] = 1 + registers_are_wide()
    store(out[1], 0, as_floats(add_products(sums, (low, one), (one, low))))


@kernel
def moves(own, x, out):
    copy(flat(x)[LENGTH - 9 :], out[0, :40])
    copy(out[0], out[0, 3:30])  # overlapping, in both directions
    copy(out[0, 12:], out[0, 10:35])
    one, second, third = as_tuple(x[1, 4:], 3)
    out[1, 0], out[1, 1], out[1, 2] = third, one, second


@kernel
def operations_without_a_result(own, x, out):
    mode, before = flush_denormals(), now()
    fence()
    out[0, 0] = x[0, 0] * x[0, 1]
    restore_denormals(mode)
    out[0, 1] = 0 < before <= now()


@kernel
def count_call(own):
    own.calls += 1


@kernel
def call_again(own, out):
    out[0, 1] = entry_point._call(count_call, (own,), False)


@kernel
def one_call_at_a_time(own, x, out):
    out[0, 0] = entry_point._call(call_again, (own, out), False)
    out[0, 2] = entry_point._call(count_call, (own,), True)
    out[0, 3] = own.calls


@kernel
def transforms(own, x, out):
    for i in range(len(own.each)):
        transform = own.each[i]
        half = transform.size // 2
        for j, (at, length) in enumerate(((0, 2 * half), (0, half), (half, half))):
            row = 9 * i + 3 * j
            fft.forward(transform, x[0, :length], at, (out[row], out[row + 1]))
            fft.inverse(transform, (x[0], x[1]), at, out[row + 2, :length])


CASES = [
    arithmetic,
    shuffles,
    loops_over_runs,
    whole_numbers,
    floats_taken_apart,
    moves,
    operations_without_a_result,
    one_call_at_a_time,
    transforms,
]


def result_of(case):
    x = np.random.default_rng(0).standard_normal((2, LENGTH), np.float32).clip(-2.4, 2.4)
    out = np.zeros((9 * len(FFT_SIZES), LENGTH), np.float32)
    case(Transforms(), x, out)
    return out


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_the_twins_agree(case):
    compiled = result_of(case)
    with interpreted():
        plain = result_of(case)
    assert compiled.any()
    for ours, theirs in zip(plain, compiled, strict=True):
        floor = 1e-6 * np.abs(theirs).max() if case is transforms else 0
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=floor)


def test_every_intrinsic_has_a_twin_and_a_case():
    modules = pkgutil.walk_packages(rtaec_kernels.__path__, "rtaec_kernels.")
    intrinsics = {
        value: f"{module.name}.{name}"
        for module in modules
        for name, value in vars(importlib.import_module(module.name)).items()
        if isinstance(value, Twins | _Intrinsic)
    }
    spy = mock.patch.object(Twins, "__call__", autospec=True, side_effect=Twins.__call__)
    with interpreted(), spy as calls:
        for case in CASES:
            result_of(case)
    tried = {call.args[0] for call in calls.call_args_list}
    assert tried and [name for value, name in intrinsics.items() if value not in tried] == []
