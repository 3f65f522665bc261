"""The machine code of the loops that take the most time. `scripts/check_arm` runs these on ARM."""

import re

import numpy as np
import pytest
from numba.core.registry import cpu_target

from interpreting import needs_compiler
from rtaec_kernels.base import fft, fir
from rtaec_kernels.base.compiling.processors import ARM, architecture
from rtaec_kernels.base.jit import kernel
from rtaec_kernels.suppressor import layers

pytestmark = [
    needs_compiler,
    pytest.mark.skipif(architecture(cpu_target.target_context) != ARM, reason="is about ARM"),
]

X, MATRIX = np.zeros(512, np.float32), np.ones((32, 32), np.float32)
PAIRS = np.zeros((16, 66), np.int32)


def code_of(function, *arguments):
    """LLVM's, and the processor's. A kernel that closes over a number is never from the cache."""
    offset = 0
    compiled = kernel(lambda given: (function(*given), offset)[1])
    compiled(arguments)
    return (look(compiled.signatures[0]) for look in (compiled.inspect_llvm, compiled.inspect_asm))


def count(instructions, assembly, operand):
    return len(re.findall(rf"^\s+(?:{instructions})(?:\.\w+)?\s+{operand}\d", assembly, re.M))


@pytest.mark.parametrize(
    "call",
    [
        (fft.forward, fft.Fft(512), X, 0, (X.copy(), X.copy())),
        (fft.inverse, fft.Fft(512), (X.copy(), X.copy()), 0, X),
        (fir.correlate, X[:16], X, X[:64].copy()),
    ],
    ids=["forward", "inverse", "correlate"],
)
def test_floats_are_worked_in_neon_with_no_masked_load_or_store(call):
    llvm, assembly = code_of(*call)
    arithmetic = "fadd|fsub|fmul|fmla|fmls|fmadd|fmsub"
    assert "llvm.masked" not in llvm
    assert count(arithmetic, assembly, "v") > 10 * count(arithmetic, assembly, "[sd]")


@pytest.mark.parametrize(
    "call",
    [
        (layers.dense, layers.Dense(MATRIX, MATRIX[0]), X, PAIRS[0], X.copy()),
        (
            layers.shared,
            layers.Shared(np.ones((2, 4, 32, 3)), np.zeros((4, 64))),
            PAIRS,
            np.zeros((4, 64), np.float32),
            PAIRS.copy(),
        ),
    ],
    ids=["dense", "shared"],
)
def test_the_network_multiplies_and_adds_in_one_instruction(call):
    _, assembly = code_of(*call)
    assert count("smlal2?", assembly, "v") > 2 * count("smull2?|mul|mla", assembly, "v")
