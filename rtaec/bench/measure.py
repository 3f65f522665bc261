"""One row of `rtaec bench`: an engine at a rate and a block size."""

import gc
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtaec import scene
from rtaec.bench.engines import ENGINES
from rtaec.bench.timing import measure_latency, time_calls
from rtaec.canceller import EchoCanceller

# Streams per core is measured with so many taking turns, which empties the caches; or with as many
# as one core could hold, if those are fewer.
MOST_STREAMS = 100
SETTLING_S, CROWD_S = 3.0, 1.0  # of audio for each of them: to learn the room, and then timed


@dataclass(frozen=True)
class Result:
    engine: str
    samplerate: int
    block_frames: int
    blocks: int
    deadline_us: float
    median_us: float
    p99_us: float
    p999_us: float
    worst_us: float
    late_blocks: int
    real_time_factor: float  # processing time over audio time
    latency_ms: float
    memory_bytes: int
    streams_per_core: int


def workload(samplerate: int, seconds: float) -> scene.Scene:
    """A call from a cold start, with distortion, and with double talk in its third quarter."""
    return scene.call(samplerate, seconds, near_s=(seconds / 2, seconds * 3 / 4))


def memory_of(build: Callable[[], object]) -> int:
    """Bytes that one more of these keeps, arrays included; compiled code is shared."""
    build()
    tracing = tracemalloc.is_tracing()
    gc.collect()
    tracemalloc.start()
    try:
        before = tracemalloc.get_traced_memory()[0]
        _kept = build()
        gc.collect()
        return tracemalloc.get_traced_memory()[0] - before
    finally:
        if not tracing:
            tracemalloc.stop()


def measure(engine: str, samplerate: int, frames: int, seconds: float) -> Result:
    def build() -> EchoCanceller:
        return EchoCanceller(samplerate, **ENGINES[engine])

    call, deadline_s = workload(samplerate, seconds), frames / samplerate
    times = time_calls([build().process], call.mic, call.ref, frames)
    median, p99, p999, worst = (1e6 * np.percentile(times, [50, 99, 99.9, 100])).tolist()

    streams = min(max(int(deadline_s / times.mean()), 1), MOST_STREAMS)
    crowd = [build().process for _ in range(streams)]
    length_s = min(SETTLING_S + CROWD_S, seconds)
    call = scene.call(samplerate, length_s)
    settled = min(
        round(length_s * SETTLING_S / (SETTLING_S + CROWD_S) * samplerate), len(call.mic) - frames
    )
    for step in crowd:
        step(call.mic[:settled], call.ref[:settled])
    crowded_s = time_calls(crowd, call.mic[settled:], call.ref[settled:], frames).mean()

    return Result(
        engine=engine,
        samplerate=samplerate,
        block_frames=frames,
        blocks=len(times),
        deadline_us=1e6 * deadline_s,
        median_us=median,
        p99_us=p99,
        p999_us=p999,
        worst_us=worst,
        late_blocks=int(np.count_nonzero(times > deadline_s)),
        real_time_factor=float(times.mean() / deadline_s),
        latency_ms=1000 * measure_latency(build().process, samplerate, frames) / samplerate,
        memory_bytes=memory_of(build),
        streams_per_core=int(deadline_s / crowded_s),
    )
