"""Long blocks release the GIL, and short ones keep it."""

import threading

import numpy as np
import pytest
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from interpreting import needs_compiler
from rtaec_kernels.base.entry_point import LONG_BLOCK_FRAMES, entry_point
from rtaec_kernels.base.jit import kernel
from rtaec_kernels.base.state import State

pytestmark = needs_compiler


@intrinsic
def holds_gil(typing):
    def generate(context, builder, signature, args):
        kind = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, kind, "PyGILState_Check")
        return builder.call(check, [])

    return types.int32(), generate


class Probe(State):
    held: bool
    fail: bool
    inside: bool
    spins: int  # to stay inside for, unless `leave` is set
    leave: bool


@kernel
def observe(probe, mic, ref, out):
    probe.held, probe.inside = holds_gil() == 1, True
    for _ in range(probe.spins):
        holds_gil()  # an opaque call, so that `leave` is read again
        if probe.leave:
            break
    if probe.fail:
        raise ValueError("asked to")


def process(probe, frames):
    entry_point(observe, Probe)(probe, *np.zeros((3, frames, 1), np.float32))


@pytest.mark.parametrize("frames", [0, 960, LONG_BLOCK_FRAMES - 1, LONG_BLOCK_FRAMES])
def test_only_a_long_block_releases_it(frames):
    process(probe := Probe(), frames)
    assert probe.inside and probe.held == (frames < LONG_BLOCK_FRAMES)


@pytest.mark.parametrize("frames", [1, LONG_BLOCK_FRAMES])
def test_an_error_comes_through_and_the_next_call_works(frames):
    probe = Probe()
    probe.fail = True
    with pytest.raises(ValueError, match="asked to"):
        process(probe, frames)
    probe.fail = False
    process(probe, frames)


def test_a_second_thread_may_work_on_another_state_but_not_on_the_same():
    process(other := Probe(), 1)
    probe = Probe()
    probe.spins = 10**10
    thread = threading.Thread(target=process, args=(probe, LONG_BLOCK_FRAMES))
    thread.start()
    try:
        while thread.is_alive() and not probe.inside:
            thread.join(0.001)
        process(other, LONG_BLOCK_FRAMES)
        with pytest.raises(RuntimeError, match="another thread"):
            process(probe, 1)
    finally:
        probe.leave = True
        thread.join()
    process(probe, 1)
