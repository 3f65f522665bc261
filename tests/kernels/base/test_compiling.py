"""`State`, and the cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import NumbaError

import rtaec_kernels
from rtaec_kernels.base.jit import kernel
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


def test_a_kernel_cannot_allocate():
    with pytest.raises((NumbaError, RuntimeError), match=r"NRT|returning of array"):
        kernel(allocate)()


@pytest.fixture
def package(tmp_path):
    """A copy of the compiling machinery, with a kernel that calls one in another file."""
    folder = tmp_path / "copied"
    shutil.copytree(
        Path(rtaec_kernels.__file__).with_name("base"),
        folder / "base",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (folder / "__init__.py").touch()
    (folder / "inner.py").write_text("from .base.jit import kernel\n@kernel\ndef g(): return 1\n")
    (folder / "outer.py").write_text(
        "from .base.jit import kernel\nfrom .inner import g\n@kernel\ndef f(): return g()\n"
    )
    return folder


def result_and_hits(package, **environment):
    code = "from copied.outer import f; print(f(), len(f.stats.cache_hits))"
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | environment
    return subprocess.check_output(
        [sys.executable, "-B", "-c", code], cwd=package.parent, env=env
    ).split()


def test_the_cache_serves_until_any_file_changes(package):
    assert result_and_hits(package) == [b"1", b"0"]
    assert result_and_hits(package) == [b"1", b"1"]
    inner = package / "inner.py"
    inner.write_text(inner.read_text().replace("1", "2"))
    assert result_and_hits(package) == [b"2", b"0"]


def test_it_runs_with_nowhere_to_write(package):
    blocked = package / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    for _ in range(2):
        assert result_and_hits(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == [
            b"1",
            b"0",
        ]
