"""`rtaec live`."""

from contextlib import ExitStack
from typing import Any

import click

from rtaec.cli.common import compile_notice, engine_options, tell
from rtaec.cli.devices import device_argument

POSITIVE = click.FloatRange(0, min_open=True)


def _device_flag(name: str, text: str) -> Any:
    return click.option(name, metavar="DEVICE", callback=device_argument, help=text)


@click.command()
@click.option("--play", metavar="FILE", help="Play this file, and end when it does.")
@_device_flag("--ref-device", "Play nothing; take the reference from this input.")
@_device_flag("--device", "The microphone, and the loudspeaker too unless --speaker is given.")
@_device_flag("--speaker", "The loudspeaker.")
@click.option("-o", "--output", metavar="OUT", help="A sound file, or - for raw s16le on stdout.")
@_device_flag("--output-device", "Send the clean sound to this output: a virtual microphone.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
@click.option("--duration", type=POSITIVE, metavar="S", help="End after this many seconds.")
@click.option(
    "--samplerate",
    type=click.IntRange(1),
    metavar="HZ",
    help="Of the output.  [default: the file's, or else the microphone's]",
)
@click.option("--mic-channels", type=click.IntRange(1), default=1, metavar="N", help="Microphones.")
@click.option(
    "--ref-channels",
    type=click.IntRange(1),
    metavar="N",
    help="Loudspeakers.  [default: what there is, up to 2]",
)
@click.option("--latency-ms", type=POSITIVE, metavar="MS", help="Device buffering to ask for.")
@click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors.")
@engine_options
def live(options: dict[str, Any], quiet: bool, **flags: Any) -> None:
    """Record a microphone without the loudspeaker's echo, until Ctrl-C.

    A DEVICE is an index or part of a name from `rtaec devices`.
    """
    monitoring = flags["ref_device"] is not None
    if monitoring and (flags["play"] is not None or flags["speaker"] is not None):
        raise click.UsageError("--ref-device plays nothing, so it excludes --play and --speaker")
    if flags["speaker"] is None:
        flags["speaker"] = flags["device"]

    from rtaec.cli.meters import meters, status
    from rtaec.live.run import Plan, Run

    with ExitStack() as cleanup:
        run = Run(Plan(**flags), cleanup, _warn)
        if not monitoring and flags["play"] is None:
            _warn("with neither --play nor --ref-device there is no echo to remove")
        with compile_notice():
            run.build(options)
        run.start()
        if quiet:
            run.record(lambda: None)
            return
        tell(f"recording {flags['mic_channels']} channel(s) at {run.samplerate} Hz; Ctrl-C ends it")
        with meters(run) as show:
            run.record(show)
        tell(f"done: {status(run)}")


def _warn(message: str) -> None:
    tell(f"warning: {message}")
