"""The benchmark's figures as tables, and the machine that they belong to."""

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtaec.bench.measure import Result
    from rtaec.bench.stages import StageTimes
    from rtaec.live.portaudio.round_trip import RoundTrip


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(x for x in lines if x.startswith("model name")).split(": ", 1)[1]
    software = f"{platform.system()}, Python {platform.python_version()}, Numba {version('numba')}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned Markdown, which reads well in a terminal and pastes into a report."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(
        "| " + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + " |"
        for row in cells
    )


def speed_table(results: Sequence["Result"]) -> str:
    header = ["engine", "Hz", "deadline", "median", "99%", "99.9%", "worst"]
    header += ["late", "RTF", "latency", "MB", "streams"]
    rows = [
        [
            r.engine,
            r.samplerate,
            *(f"{us:.0f}" for us in (r.deadline_us, r.median_us, r.p99_us, r.p999_us, r.worst_us)),
            r.late_blocks,
            f"{r.real_time_factor:.4f}",
            f"{r.latency_ms:.1f}",
            f"{r.memory_bytes / 1e6:.2f}",
            r.streams_per_core,
        ]
        for r in results
    ]
    legend = (
        "Times in µs a block; late: blocks over the deadline; RTF: processing time over audio\n"
        "time; latency in ms; MB for each instance; streams that fill one core."
    )
    return f"{table(header, rows)}\n\n{legend}"


def stage_table(columns: Sequence["StageTimes"]) -> str:
    header = ["µs per 10 ms", *(f"{c.engine}, {c.samplerate} Hz" for c in columns)]
    rows = [[name, *(f"{c.stages_us[name]:.1f}" for c in columns)] for name in columns[0].stages_us]
    return table(header, [*rows, ["all", *(f"{sum(c.stages_us.values()):.1f}" for c in columns)]])


def round_trip_table(trips: Sequence["RoundTrip"]) -> str:
    header = "device", "Hz", "opened at", "round trip, ms", "spread, ms", "dropouts"
    rows = [
        [
            trip.device,
            trip.samplerate,
            trip.device_samplerate,
            f"{trip.round_trip_ms:.1f}",
            f"{trip.spread_ms:.1f}",
            trip.dropouts,
        ]
        for trip in trips
    ]
    return table(header, rows)
