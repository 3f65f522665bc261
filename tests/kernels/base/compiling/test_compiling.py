"""`State`, and what our compiler does in its own way."""

import re

import numpy as np
import pytest
from numba.core.errors import NumbaError

from interpreting import needs_compiler
from rtaec_kernels.base import jit
from rtaec_kernels.base.jit import kernel, outlined_kernel
from rtaec_kernels.base.state import Floats2, State, zeros


class Leaf(State):
    count: int
    level: float
    seen: bool
    table: Floats2

    def __init__(self):
        self.table = zeros((2, 3))


class Tree(State):
    leaves: list[Leaf]

    def __init__(self):
        self.leaves = [Leaf(), Leaf()]


def visit(tree):
    for i in range(len(tree.leaves)):
        leaf = tree.leaves[i]
        leaf.count, leaf.level, leaf.seen = i + 1, leaf.level + 0.5, i == 1
        leaf.table[1, 2] = 7


def allocate():
    return np.zeros(3).sum()


def test_python_and_kernels_share_the_fields():
    compiled, plain = Tree(), Tree()
    kernel(visit)(compiled)
    visit(plain)
    for a, b in zip(compiled.leaves, plain.leaves, strict=True):
        assert (a.count, a.level, a.seen, a.table.tolist()) == (
            b.count,
            0.5,
            b.seen,
            b.table.tolist(),
        )


def test_a_wrong_array_is_refused():
    with pytest.raises(TypeError, match="table"):
        Leaf().table = np.zeros((2, 3))


@needs_compiler
def test_a_kernel_cannot_allocate():
    with pytest.raises((NumbaError, RuntimeError), match=r"NRT|returning of array"):
        kernel(allocate)()


def shuffle(a, counts, i, j):
    a[i, j, -1] = a[j][i][np.uint64(1)] + a[i, j][2] + a[-1].size
    row = a[j, i]
    row[j] = counts[i]
    counts[j] += len(a[i][1:]) + a[i].strides[0]
    return a[i][::2, j][-1]


@pytest.mark.parametrize(("i", "j"), [(0, 1), (-1, 2), (2, -3), (-2, -1)])
def test_indexing_is_numpys(i, j):
    plain = np.arange(60, dtype="f").reshape(3, 4, 5), np.arange(4, dtype=np.int16)
    compiled = [array.copy() for array in plain]
    assert kernel(shuffle)(*compiled, i, j) == shuffle(*plain, i, j)
    for ours, numpys in zip(compiled, plain, strict=True):
        np.testing.assert_array_equal(ours, numpys)


@needs_compiler
@pytest.mark.skipif(not jit.SHORTCUTS, reason="is a shortcut's doing")
def test_an_outlined_kernel_is_called_and_not_copied():
    def caller_of(callee, offset=0):
        caller = kernel(lambda x: callee(x) + offset)  # closes over a number, so is never cached
        assert caller(2) == 6
        return caller.inspect_llvm(caller.signatures[0])

    def triple(x):
        return 3 * x

    assert "triple" in "".join(re.findall("call .*", caller_of(outlined_kernel(triple))))
    assert "triple" not in "".join(re.findall("call .*", caller_of(kernel(triple))))
