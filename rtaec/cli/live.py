"""`rtaec live`."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from rtaec.cli.common import channel_list, compile_notice, engine_options, profile_flag, tell
from rtaec.cli.devices import device_argument

if TYPE_CHECKING:
    from rtaec.live.command.plan import Plan
    from rtaec.live.command.run import Run

POSITIVE = click.FloatRange(0, min_open=True)


def _device_flag(name: str, text: str) -> Any:
    return click.option(name, metavar="DEVICE", callback=device_argument, help=text)


@click.command()
@click.option("--play", metavar="FILE", help="Play this file, and end when it does.")
@click.option(
    "--virtual-mic",
    is_flag=True,
    help="Linux: offer other programs a microphone without the echo of what they play.",
)
@_device_flag("--ref-device", "Play nothing; take the reference from this input.")
@_device_flag("--device", "The microphone, and the loudspeaker too unless --speaker is given.")
@_device_flag("--speaker", "The loudspeaker.")
@click.option("-o", "--output", metavar="OUT", help="A sound file, or - for raw s16le on stdout.")
@_device_flag("--output-device", "Send the clean sound to this output: a loopback driver.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
@click.option("--duration", type=POSITIVE, metavar="S", help="End after this many seconds.")
@click.option(
    "--samplerate",
    type=click.IntRange(1),
    metavar="HZ",
    help="Of the output.  [default: the file's, or else the microphone's]",
)
@click.option(
    "--mic-channels", type=click.IntRange(1), metavar="N", help="Microphones.  [default: 1]"
)
@click.option(
    "--ref-channels",
    type=click.IntRange(1),
    metavar="N",
    help="Loudspeakers.  [default: what there is, up to 2]",
)
@click.option(
    "--mic-channel",
    callback=channel_list,
    metavar="LIST",
    help="The input's channels that are microphones, from 1, such as 1 or 2-5.",
)
@click.option(
    "--ref-channel",
    callback=channel_list,
    metavar="LIST",
    help="Play nothing; take the reference from these channels of the same input, or of "
    "--ref-device.",
)
@click.option("--latency-ms", type=POSITIVE, metavar="MS", help="Device buffering to ask for.")
@click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors.")
@profile_flag
@engine_options
def live(options: dict[str, Any], quiet: bool, **flags: Any) -> None:
    """Record a microphone without the loudspeaker's echo, until Ctrl-C.

    A DEVICE is an index or part of a name from `rtaec devices`. With --virtual-mic it is part of
    the name of a source or sink of the sound server.
    """
    _check(flags)
    _count_channels(flags)
    listens = flags["virtual_mic"] or (flags["ref_device"], flags["ref_channel"]) != (None, None)
    if flags["speaker"] is None and not listens:
        flags["speaker"] = flags["device"]

    from rtaec.cli.meters import DiagnosisWarning, meters, overload_warning, status
    from rtaec.live.command.plan import Plan
    from rtaec.live.command.run import Run

    plan = Plan(**flags)
    with ExitStack() as cleanup:
        run = Run(plan, cleanup, _warn)
        if idle := plan.play is None and not listens:
            _warn(
                "with no --play, --ref-device, --ref-channel or --virtual-mic there is no echo to "
                "remove"
            )
        with compile_notice():
            run.build(options)
        run.start()
        diagnoses = DiagnosisWarning(run, _warn, idle)
        watches = diagnoses, overload_warning(run, _warn)
        if quiet:
            run.record(*watches)
        else:
            tell(_announcement(plan, run))
            with meters(run) as show:
                run.record(*watches, show)
        diagnoses.look()
        if diagnoses.voice_at_risk:
            raise click.ClickException(f"your voice may have been removed: {status(run)}")
        if not quiet:
            tell(f"done: {status(run)}")


def _check(flags: dict[str, Any]) -> None:
    if flags["ref_device"] is not None and (flags["play"], flags["speaker"]) != (None, None):
        raise click.UsageError("--ref-device plays nothing, so it excludes --play and --speaker")
    plays = flags["play"] is not None or (flags["speaker"] is not None and not flags["virtual_mic"])
    if flags["ref_channel"] is not None and plays:
        raise click.UsageError("--ref-channel plays nothing, so it excludes --play and --speaker")
    if flags["virtual_mic"] and (flags["play"], flags["output_device"]) != (None, None):
        raise click.UsageError(
            "--virtual-mic cancels what other programs play and is its own output, so it excludes "
            "--play and --output-device"
        )


def _count_channels(flags: dict[str, Any]) -> None:
    for side in ("mic", "ref"):
        if named := flags[f"{side}_channel"]:
            if flags[f"{side}_channels"] not in (None, len(named)):
                raise click.UsageError(
                    f"--{side}-channel names {len(named)} channel(s), but --{side}-channels asks "
                    f"for {flags[f'{side}_channels']}"
                )
            flags[f"{side}_channels"] = len(named)
    flags["mic_channels"] = flags["mic_channels"] or 1


def _announcement(plan: "Plan", run: "Run") -> str:
    form = f"{plan.mic_channels} channel(s) at {run.samplerate} Hz"
    if plan.output is not None:
        doing = f"recording {form}"
    elif plan.output_device is not None or plan.virtual_mic:
        doing = f"passing on {form}"
    else:
        doing = f"metering {form} and saving nothing (-o OUT saves it)"
    return "; ".join([doing, *run.session.notes, "Ctrl-C ends it"])


def _warn(message: str) -> None:
    tell(f"warning: {message}")
