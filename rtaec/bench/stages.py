"""`rtaec bench --stages`: where the time of a call goes."""

from dataclasses import dataclass

import numpy as np

from rtaec.bench.engines import ENGINES
from rtaec.bench.measure import workload
from rtaec.bench.timing import time_calls
from rtaec.canceller import EchoCanceller
from rtaec_kernels.base.stopwatch import STAGES


@dataclass(frozen=True)
class StageTimes:
    engine: str
    samplerate: int
    stages_us: dict[str, float]  # the mean for 10 ms of sound


def measure_stages(engine: str, samplerate: int, seconds: float) -> StageTimes:
    """The processor's ticks give the shares, and the wall clock on long blocks their sum."""
    aec, call = EchoCanceller(samplerate, **ENGINES[engine]), workload(samplerate, seconds)
    watch = aec._engine.pipeline.microphones[0].channel.watch
    watch.running = True
    second_s = time_calls([aec.process], call.mic, call.ref, samplerate).mean()
    times_us: np.ndarray = 1e4 * second_s * watch.ticks / watch.ticks.sum()
    return StageTimes(engine, samplerate, dict(zip(STAGES, times_us.tolist(), strict=True)))
