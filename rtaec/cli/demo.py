"""`rtaec demo`: a simulated call, cleaned, with no files and no sound card."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtaec.cli.common import engine_options, say
from rtaec.cli.file_flags import warm_up

if TYPE_CHECKING:
    import numpy as np

    from rtaec.scene import Scene

OWN_FOLDER = "rtaec-demo"
SETTLED_S = 3  # from here on the canceller is taken to have learned the room


@click.command()
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    help=f"For the files.  [default: {OWN_FOLDER}, where each run replaces the last]",
)
@click.option("-f", "--force", is_flag=True, help="Replace the files in a folder that you name.")
@engine_options
def demo(output: str | None, force: bool, options: dict[str, Any]) -> None:
    """Clean a simulated call; needs no files and no sound card.

    Writes WAV files to listen to and, if matplotlib is installed, a picture.
    """
    import soundfile

    from rtaec import scene
    from rtaec.base.safe_writes import blamed_on, check_destination, written_aside
    from rtaec.files.job import Job
    from rtaec.files.plot.plot_file import can_plot

    folder, force = Path(output or OWN_FOLDER), force or output is None
    names = ("before.wav", "reference.wav", "after.wav", "demo.png")
    before, reference, after, picture = (str(folder / name) for name in names)
    for path in (before, reference, after, picture):
        check_destination(path, [], force)
    with blamed_on(str(folder)):
        folder.mkdir(parents=True, exist_ok=True)
    warm_up(options)

    call = scene.demo()
    plot = picture if can_plot() else None
    for path, samples in ((before, call.mic), (reference, call.ref)):
        with written_aside(path, force) as aside:
            soundfile.write(aside, samples, call.samplerate, format="WAV")
    Job(before, reference, after, force=force, plot=plot, options=options).run()

    _print_figures(call, soundfile.read(after)[0], options)
    say("", f"Listen to {before}, then {after}.")
    say(f"See {plot}." if plot else "Install matplotlib for a picture too.")


def _print_figures(call: "Scene", clean: "np.ndarray", options: dict[str, Any]) -> None:
    from rtaec.canceller import EchoCanceller
    from rtaec.scene import DEMO_NEAR_S, ratio_db

    rate, (start_s, stop_s) = call.samplerate, DEMO_NEAR_S
    seconds = len(call.mic) / rate
    click.echo(
        f"A {seconds:.0f} s call through an overdriven loudspeaker in an echoing room; "
        f"you talk over it from {start_s:.0f} to {stop_s:.0f} s.\n"
    )
    for label, first_s, last_s in (("learning", 0, SETTLED_S), ("learned", SETTLED_S, start_s)):
        part = slice(int(first_s * rate), int(last_s * rate))
        span = f"{first_s:.0f} to {last_s:.0f} s, {label}"
        click.echo(f"  {span:24}echo down by {ratio_db(call.mic[part], clean[part]):.1f} dB")
    part = slice(int(start_s * rate), int(stop_s * rate))
    was, now = (ratio_db(call.near[part], (x - call.near)[part]) for x in (call.mic, clean))
    click.echo(f"  {'both talking':24}your voice over the rest: {was:.1f} dB, now {now:.1f} dB")

    aec, block = EchoCanceller(rate, **options), rate // 100
    started = time.perf_counter()
    for start in range(0, len(call.mic), block):
        aec.process(call.mic[start : start + block], call.ref[start : start + block])
    speed = seconds / (time.perf_counter() - started)
    latency_ms = 1000 * aec.latency / rate
    click.echo(f"  {'in 10 ms blocks':24}{speed:.0f} times real time, latency {latency_ms:.1f} ms")
