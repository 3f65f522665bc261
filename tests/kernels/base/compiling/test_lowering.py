"""Where the kernels' compiler goes its own way, it gives what Python does."""

import itertools

import numpy as np
import pytest

from interpreting import needs_compiler
from rtaec_kernels.base.jit import kernel, outlined_kernel

pytestmark = needs_compiler

ENDS = -9, -5, -1, 0, 2, 5, 9
TABLE = np.arange(20, dtype=np.float32).reshape(4, 5) ** 2


@kernel
def digest(x):
    result = 1000.0 * len(x)
    for i in range(len(x)):
        result += (i + 1) * x[i]
    return result


@kernel
def sliced(table, row, a, b):
    line = table[row]
    return digest(line[a:b]), digest(line[a:]), digest(table[row, :b]), len(table[a:b]), line[row]


@kernel
def counted(a, b, step):
    count = result = 0
    for i in range(a, b, step):
        count, result = count + 1, 3 * result + i
    return count, result


@kernel
def numbers(x, n):
    return min(x, n, 2), max(x, n), int(x), int(x > n), x**2, n**2, n**1, n**3, x**n, (n, x)[1]


@outlined_kernel
def refuse(n):
    if n < 0:
        raise ValueError("negative")
    return n


@kernel
def pass_on(n):
    return refuse(n) + 1


@kernel
def outermost(n):
    return 2 * pass_on(n)


def test_indices_and_slices():
    for arguments in itertools.product([TABLE], (-4, -1, 0, 3), ENDS, ENDS):
        assert sliced(*arguments) == sliced.py_func(*arguments), arguments


def test_ranges():
    for arguments in itertools.product(ENDS, ENDS, (-4, -1, 1, 3)):
        assert counted(*arguments) == counted.py_func(*arguments), arguments


def test_built_in_functions_and_powers():
    for arguments in itertools.product((-2.5, 0.75, 3.0), (-3, 0, 2)):
        assert numbers(*arguments) == pytest.approx(numbers.py_func(*arguments)), arguments


def test_an_error_passes_through_every_caller():
    assert outermost(3) == 8
    with pytest.raises(ValueError, match="negative"):
        outermost(-1)
