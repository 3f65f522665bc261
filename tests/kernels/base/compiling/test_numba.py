"""How the compiling gets on with a Numba that is new to it, and with the rest of the process."""

import gc
import os
import subprocess
import sys
from importlib import metadata

import numba
import numpy as np
import pytest
from numba.core import compiler, event
from numba.core.registry import cpu_target
from packaging.requirements import Requirement

from interpreting import needs_compiler
from rtaec_kernels.base import jit
from rtaec_kernels.base.jit import kernel

pytestmark = needs_compiler

ON_ANOTHER_VERSION = """
import sys, numba, numpy as np
numba.__version__ = sys.argv[1]
from numba.core import compiler
from rtaec_kernels.base import fft

x, spectrum = np.random.default_rng(0).random(256, "f"), np.zeros((2, 129), "f")
fft.forward(fft.Fft(256), x, 0, tuple(spectrum))
assert np.allclose(spectrum[0] + 1j * spectrum[1], np.fft.rfft(x), atol=1e-4)
pipelines = {one._compiler.pipeline_class for one in (fft.forward, fft.forward.callee)}
print(pipelines == {compiler.Compiler}, any("shortcuts" in name for name in sys.modules))
print(len(fft.forward.stats.cache_hits))
"""


def test_no_later_numba_is_ruled_out():
    (ours,) = [x for x in map(Requirement, metadata.requires("rtaec")) if x.name == "numba"]
    assert "99.0" in ours.specifier


def test_on_an_untested_numba_its_own_compiler_builds_the_kernels_and_they_are_cached(tmp_path):
    major, minor = jit.NEWEST_TESTED_NUMBA
    command = [sys.executable, "-c", ON_ANOTHER_VERSION, f"{major}.{minor + 1}.0rc1"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for hits in "01":
        printed = subprocess.check_output(command, env=env, text=True)
        assert printed.split() == ["True", "False", hits]


def uncached_kernel():
    offset = 1  # a kernel that closes over a number is never cached
    inner = kernel(lambda x: max(x[0], 2) + int(x[1]) + offset)
    return kernel(lambda x: inner(x) + len(x) - offset)


def test_a_numba_whose_results_cannot_be_stored_only_loses_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delattr(compiler.CompileResult, "_reduce")
    assert kernel(lambda: 7)() == 7


def test_the_collector_and_numbas_typing_are_as_ever_while_a_kernel_compiles_and_after():
    def surroundings():
        typing = cpu_target.typing_context
        patched = [name for name in vars(typing) if hasattr(type(typing), name)]
        return gc.isenabled(), gc.get_threshold(), patched

    class Watcher(event.Listener):
        def on_start(self, _):
            seen.append(surroundings())

        on_end = on_start

    seen, usual = [], (True, gc.get_threshold(), [])
    with event.install_listener("numba:compile", Watcher()):
        assert uncached_kernel()(np.float32([1, 3.5])) == 7
    assert len(seen) >= 4 and [*seen, surroundings()] == [usual] * (len(seen) + 1)


def users_own(x, n):
    """Does all that a kernel cannot, and all that a kernel's options would change."""
    total = 0.0
    for value in (x * 2)[::-1]:
        total += value
    return total + max(x[0], n) + len([0] * n), 1 / (n - 3)


def test_a_users_njit_is_numbas_own_after_a_kernel():
    uncached_kernel()(np.float32([1, 3.5]))
    x, own = np.r_[1.0, np.ones(100), 1e17, -1e17, np.ones(5)], numba.njit(users_own)
    assert own(x, 2) == users_own(x, 2)
    with pytest.raises(ZeroDivisionError):
        own(x, 3)
