"""`rtaec bench`."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from rtaec.bench.engines import DEFAULT_RATES, ENGINES, PAPER, PAPER_RATE
from rtaec.cli.common import compile_notice
from rtaec.cli.devices import device_argument
from rtaec.engine.options import MAX_SAMPLERATE, MIN_SAMPLERATE


def _list_of(kind: click.ParamType) -> Callable[[Any, Any, str | None], list[Any]]:
    return lambda context, flag, text: [
        kind.convert(item.strip(), flag, context) for item in (text.split(",") if text else ())
    ]


@click.command()
@click.option(
    "--engines",
    default=",".join(ENGINES),
    show_default=True,
    metavar="LIST",
    callback=_list_of(click.Choice(list(ENGINES))),
    help="The two filters with their defaults, and the paper's configurations.",
)
@click.option(
    "--rates",
    metavar="LIST",
    callback=_list_of(click.IntRange(MIN_SAMPLERATE, MAX_SAMPLERATE)),
    help="In Hz.  [default: 16000,48000; for C1 to C3 only 16000]",
)
@click.option(
    "--block-ms",
    default="2,10,40",
    show_default=True,
    metavar="LIST",
    callback=_list_of(click.FloatRange(0, 1000, min_open=True)),
    help="Block lengths.",
)
@click.option(
    "--seconds",
    type=click.FloatRange(1, 600),
    default=20,
    show_default=True,
    help="Of audio for each row.",
)
@click.option(
    "--device",
    is_flag=False,
    flag_value="",
    metavar="[DEVICE]",
    callback=device_argument,
    help="Measure this device's round trip instead, with bursts of noise; alone, the default's.",
)
@click.option(
    "--speaker",
    metavar="DEVICE",
    callback=device_argument,
    help="With --device: the output, where that is another device.",
)
@click.option("--stages", is_flag=True, help="Show the mean time of each stage instead.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@click.option("--plot", metavar="PNG", help="Also draw the times per block.")
@click.option("--force", is_flag=True, help="Replace the picture if it exists.")
def bench(
    engines: list[str],
    rates: list[int],
    block_ms: list[float],
    seconds: float,
    device: int | str | None,
    speaker: int | str | None,
    stages: bool,
    as_json: bool,
    plot: str | None,
    force: bool,
) -> None:
    """Measure time per block, latency and memory on this machine. LISTs have commas."""
    from rtaec.bench import report

    if device is not None or speaker is not None:
        if plot is not None or stages:
            flag = "--stages" if stages else "--plot"
            raise click.UsageError(f"{flag} shows times per block, which --device does not measure")
        from rtaec.live.portaudio.round_trip import measure_round_trip

        mic = None if device == "" else device
        pair = mic, mic if speaker is None else speaker
        trips = [measure_round_trip(rate, pair) for rate in rates or DEFAULT_RATES]
        _show("round_trips", trips, as_json, report.round_trip_table(trips))
        return
    cases = [
        (engine, rate, max(1, round(length_ms * rate / 1000)))
        for engine in engines
        for rate in rates or ([PAPER_RATE] if engine in PAPER else DEFAULT_RATES)
        for length_ms in block_ms
    ]
    if not cases:
        raise click.UsageError("--engines and --block-ms each need at least one item")
    if stages:
        if plot is not None:
            raise click.UsageError("--plot draws times per block, which --stages does not measure")
        from rtaec.bench.stages import measure_stages

        with compile_notice():
            pairs = dict.fromkeys(case[:2] for case in cases)
            columns = [measure_stages(engine, rate, seconds) for engine, rate in pairs]
        _show("stages", columns, as_json, report.stage_table(columns))
        return
    with ExitStack() as stack:
        picture = None if plot is None else _reserve(stack, plot, force)
        results = _measure_all(cases, seconds)
        _show("results", results, as_json, report.speed_table(results))
        if picture is not None:
            from rtaec.bench.plot import draw

            draw(results, report.machine()).savefig(picture, format="png")


def _reserve(stack: ExitStack, path: str, force: bool) -> Path:
    """Find out now, not after a minute's work, if the picture cannot be made."""
    from rtaec.base.safe_writes import check_destination, written_aside
    from rtaec.files.plot.plot_file import can_plot

    if not can_plot():
        raise ImportError("--plot needs matplotlib: pip install matplotlib")
    if not path.lower().endswith(".png"):
        raise ValueError(f"{path}: the picture's name must end in .png")
    check_destination(path, [], force)
    return stack.enter_context(written_aside(path, force))


def _measure_all(cases: list[tuple[str, int, int]], seconds: float) -> list[Any]:
    from rich.console import Console
    from rich.progress import track

    from rtaec.bench.measure import measure
    from rtaec.canceller import EchoCanceller

    with compile_notice():
        for engine in dict.fromkeys(engine for engine, _, _ in cases):
            EchoCanceller(PAPER_RATE, **ENGINES[engine])
    console = Console(stderr=True)
    # No refreshing thread: it would take the GIL in the middle of a timed call.
    shown = track(cases, "measuring", auto_refresh=False, console=console, transient=True)
    return [measure(*case, seconds) for case in (shown if console.is_terminal else cases)]


def _show(key: str, rows: Sequence[Any], as_json: bool, table: str) -> None:
    from rtaec.bench.report import machine

    record = {"machine": machine(), key: [asdict(row) for row in rows]}
    click.echo(json.dumps(record, indent=2) if as_json else f"{machine()}\n\n{table}")
