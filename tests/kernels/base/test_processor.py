"""The instructions that differ between x86 and ARM. `scripts/check_arm` runs these on ARM."""

from types import SimpleNamespace

import numpy as np
import pytest

from interpreting import needs_compiler
from rtaec_kernels.base.compiling.processors import ARM, X86, architecture
from rtaec_kernels.base.denormals import flush_denormals, restore_denormals
from rtaec_kernels.base.jit import kernel, outlined_kernel
from rtaec_kernels.base.stopwatch import ROOM, Stopwatch, lap, start_lap


@pytest.mark.parametrize(
    ("triple", "expected"),
    [
        ("x86_64-unknown-linux-gnu", X86),
        ("x86_64-pc-windows-msvc", X86),  # also where Windows on ARM emulates it
        ("aarch64-unknown-linux-gnu", ARM),
        ("aarch64-pc-windows-msvc", ARM),
        ("arm64-apple-darwin24.1.0", ARM),
        ("powerpc64le-unknown-linux-gnu", "powerpc64le"),
    ],
)
def test_the_architecture_is_llvms_target(triple, expected):
    codegen = SimpleNamespace(magic_tuple=lambda: (triple, "generic", ""))
    assert architecture(SimpleNamespace(codegen=lambda: codegen)) == expected


@outlined_kernel
def multiply(a, b, out):
    for i in range(len(out)):
        out[i] = a[i] * b[i]


@kernel
def multiply_flushed_and_not(a, b, out):
    mode = flush_denormals()
    multiply(a, b, out[0])
    restore_denormals(mode)
    multiply(a, b, out[1])


@needs_compiler
def test_denormals_are_zero_going_in_and_coming_out_until_the_mode_is_restored():
    a, b = np.float32([1e-30, 1e-40, 2] * 11), np.float32([1e-10, 1e10, 3] * 11)
    multiply_flushed_and_not(a, b, out := np.zeros((2, len(a)), np.float32))
    assert out[0].tolist() == [0, 0, 6] * 11
    assert out[1].all() and out[1].tolist() == (a * b).tolist()


def test_the_stopwatch_counts():
    watch = Stopwatch()
    watch.running = True
    start_lap(watch)
    np.sort(np.random.default_rng(0).random(10**5))
    lap(watch, ROOM)
    assert watch.ticks.sum() == watch.ticks[ROOM] > 0
