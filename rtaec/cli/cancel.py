"""`rtaec cancel`: one recording."""

import json
import os
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TextIO

import click

from rtaec.cli.common import engine_options, profile_flag, say, tell
from rtaec.cli.file_flags import file_options, progress_bar, warm_up

if TYPE_CHECKING:
    from rtaec.files.summary import Summary


@click.command()
@click.argument("mic")
@click.argument("ref", required=False)
@click.option("-o", "--output", required=True, metavar="FILE", help="The cleaned recording.")
@click.option("-f", "--force", is_flag=True, help="Replace an existing output; never an input.")
@click.option("--plot", metavar="PNG", help="Save a picture of the result (needs matplotlib).")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one line of JSON.")
@file_options
@profile_flag
@engine_options
def cancel(as_json: bool, **arguments: Any) -> None:
    """Remove the echo of REF from the recording MIC.

    REF is what the loudspeaker was given. Leave it out where MIC holds both signals, and name
    the tracks or channels. A name of - is standard input or, for raw PCM, standard output.
    """
    from rtaec.files.job import Job

    job = Job(**arguments)
    if "-" in (job.mic, job.ref) and _is_terminal(sys.stdin):
        raise click.UsageError("standard input is a terminal; pipe the audio in")
    if job.output == "-" and _is_terminal(sys.stdout):
        raise click.UsageError("standard output is a terminal; pipe the audio on")
    job.check()
    warm_up(job.options)
    with progress_bar() as progress:
        summary = job.run(progress)
    for warning in summary.warnings:
        tell(f"warning: {warning}")
    lines = [json.dumps(asdict(summary))] if as_json else _in_words(summary)
    say(*lines, err=_is_standard_output(job.output))


def _is_terminal(stream: TextIO) -> bool:
    if sys.platform == "win32" and stream.isatty():  # as Windows says of every device, NUL too
        import ctypes
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    return stream.isatty()


def _is_standard_output(path: str) -> bool:
    return path == "-" or os.path.realpath(path) == os.path.realpath("/dev/stdout")


def _in_words(summary: "Summary") -> list[str]:
    seconds = summary.frames / summary.samplerate
    channels = "mono" if summary.channels == 1 else f"{summary.channels} channels"
    lines = [f"{summary.output}: {seconds:.1f} s, {summary.samplerate} Hz, {channels}"]
    if summary.erle_db is not None:
        lines.append(f"  echo removed  {summary.erle_db:.1f} dB while only the reference sounds")
    lines.append(f"  whole file    {summary.reduction_db:.1f} dB quieter")
    if summary.talk_s:
        lines.append(f"  talk kept     {summary.talk_s:.1f} s")
    elif summary.echo_found:
        lines.append("  talk kept     none was found: the recording seems to hold only echo")
    if summary.echo_found and summary.offset_s is not None:
        drift = f"clock drift {summary.drift_ppm:+.0f} ppm"
        lines.append(f"  offset        {summary.offset_s:+.3f} s, {drift}")
    if summary.echo_found and summary.distortion_db is not None:
        lines.append(f"  distortion    {summary.distortion_db:.0f} dB relative to the echo")
    return lines
