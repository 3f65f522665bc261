"""Shares out the time of a call among the stages, for `rtaec bench --stages`."""

import time
from typing import Any

from llvmlite import ir
from numba import types

from .compiling.processors import ARM, architecture
from .compiling.twins import call_llvm, intrinsic
from .jit import kernel
from .state import Ints, State, zeros

STAGES = (
    "input and output",
    "loudspeaker",
    "room filter",
    "microphone",
    "delay and state",
    "spectra and estimates",
    "features",
    "network",
    "gain",
)
SAMPLES, LOUDSPEAKER, ROOM, MICROPHONE, DELAY, ESTIMATES, FEATURES, NETWORK, GAIN = range(9)


class Stopwatch(State):
    running: bool
    last: int
    ticks: Ints  # of each stage, in the processor's own unit

    def __init__(self) -> None:
        self.ticks = zeros(len(STAGES), "int64")


@intrinsic
def now() -> int:
    """A count that rises steadily, in a unit of its own."""
    return time.perf_counter_ns()


@now.compiled
def _(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if architecture(context) == ARM:  # its cycle counter is privileged, and its timer is not
            timer = builder.module.add_metadata(["cntvct_el0"])
            return call_llvm(builder, "read_volatile_register.i64", ir.IntType(64), timer)
        return call_llvm(builder, "readcyclecounter", ir.IntType(64))

    return types.int64(), generate


@kernel
def start_lap(watch: Stopwatch) -> None:
    if watch.running:
        watch.last = now()


@kernel
def lap(watch: Stopwatch, stage: int) -> None:
    """The time since the last lap was that stage's."""
    if watch.running:
        before, watch.last = watch.last, now()
        watch.ticks[stage] += watch.last - before
