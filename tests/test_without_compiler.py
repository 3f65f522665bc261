"""NUMBA_DISABLE_JIT=1: the kernels as plain Python, for a debugger or a coverage run."""

import importlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import rtaec
from interpreting import interpreted, memory_of, needs_compiler
from rtaec import scene
from streams import both_filters

pytestmark = needs_compiler

RATE = 8000  # the least work
SHORT = {"tail_ms": 32, "max_delay_ms": 0, "suppress": False}
CANCEL = """
import json, sys, numpy as np, rtaec
mic, ref = np.load("signals.npy")
np.save("out.npy", rtaec.EchoCanceller(8000, **json.loads(sys.argv[1])).process(mic, ref))
"""


def python(folder, *args, typed="", **env):
    """Run Python without the compiler, in `folder`, with a quarter second of an echo at hand."""
    ref = scene.noise(RATE // 4, -20)
    np.save(folder / "signals.npy", np.float32([0.5 * np.roll(ref, 10), ref]))
    (folder / "cancel.py").write_text(CANCEL)
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"} | env
    command = [sys.executable, *args]
    return subprocess.run(command, input=typed, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize(("filter", "cache"), [("kalman", "empty"), ("nlms", "warm")])
def test_the_output_is_the_same_within_rounding(tmp_path, filter, cache):
    """NLMS runs without its particles here, since rounding would soon select other ones."""
    options = SHORT | {"filter": filter, "nonlinear": filter == "kalman"}
    aec = rtaec.EchoCanceller(RATE, **options)
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} if cache == "empty" else {}
    done = python(tmp_path, "-W", "error::RuntimeWarning", "cancel.py", json.dumps(options), **env)
    assert (done.returncode, done.stderr) == (0, "")
    mic, ref = np.load(tmp_path / "signals.npy")
    compiled, plain = aec.process(mic, ref), np.load(tmp_path / "out.npy")
    assert scene.ratio_db(mic[-400:], plain[-400:]) > 10
    assert 80 < scene.ratio_db(compiled, plain - compiled) < 200  # equal would mean compiled


def test_a_breakpoint_in_the_kalman_filter_is_hit(tmp_path):
    typed = """
        from rtaec_kernels.kalman.filter import correct
        break correct
        continue
        p "error", bool(kalman.error_re.any())
        step
        step
        quit
    """
    done = python(tmp_path, "-m", "pdb", "cancel.py", json.dumps(SHORT), typed=typed.strip())
    printed = done.stdout
    assert ")correct()" in printed and "('error', True)" in printed
    assert ")_weigh_error()" in printed


def is_close(plain, compiled):
    if compiled.dtype.kind not in "fc":  # whole numbers, and floats' bits among them
        return True
    return np.allclose(plain, compiled, 0, 1e-3 * np.abs(compiled).max(initial=0) + 1e-9)


@both_filters
def test_any_hop_of_a_call_leaves_the_same_state(filter, monkeypatch):
    """Hops from before the echo is found, from the filters' convergence and from double talk."""
    call = scene.call(RATE, 5, delay_ms=90, near_s=(4, 5))
    aec = rtaec.EchoCanceller(RATE, filter=filter, tail_ms=64)
    engine, hop = aec._engine, aec._engine.framing.hop
    memory = {path: x for path, x in memory_of(engine.pipeline).items() if x.flags.writeable}
    process = importlib.import_module(f"rtaec_kernels.pipeline.{filter}_pipeline").process
    differences = []
    for mic, ref in zip(
        call.mic.reshape(-1, RATE // 2), call.ref.reshape(-1, RATE // 2), strict=True
    ):
        aec.process(mic[:-hop], ref[:-hop])
        before = {path: array.copy() for path, array in memory.items()}
        with interpreted(), monkeypatch.context() as patch:
            patch.setattr(engine, "process", process)
            aec.process(mic[-hop:, None], ref[-hop:, None])
        plain = {path: array.copy() for path, array in memory.items()}
        for path, array in memory.items():
            array[...] = before[path]
        aec.process(mic[-hop:, None], ref[-hop:, None])
        differences.append([path for path in memory if not is_close(plain[path], memory[path])])
    # A particle within rounding of the elite's threshold may fall on either side of it.
    assert sum(map(bool, differences)) <= 2, differences
    assert aec.stats.erle_db > 10


@pytest.mark.parametrize(
    "code",
    [
        "from rtaec.cli import main; main(['compile'])",
        "from rtaec.live.portaudio.stream import compile_kernels; compile_kernels()",
    ],
    ids=["compile", "live"],
)
def test_what_needs_the_compiler_says_so(tmp_path, code):
    done = python(tmp_path, "-c", code)
    assert done.returncode == 1 and "unset NUMBA_DISABLE_JIT" in done.stderr
