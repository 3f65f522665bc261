"""What `cancel`, `batch` and `demo` share: flags for files, and the progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from rtaec.cli.common import channel_list, compile_notice

_FILE_FLAGS = (
    click.option(
        "--offset",
        "offset_s",
        type=float,
        metavar="SECONDS",
        help="How much later a sound comes in the microphone's file than in the reference's; "
        "negative if earlier. Roughly: the search begins there.  [default: 0]",
    ),
    click.option(
        "--twice", is_flag=True, help="Learn first, so that the start gets the converged filter."
    ),
    click.option(
        "--mic-channel",
        callback=channel_list,
        metavar="LIST",
        help="The channels that are microphones, from 1, such as 1 or 1,3-6.",
    ),
    click.option(
        "--ref-channel", callback=channel_list, metavar="LIST", help="Those that are the reference."
    ),
    click.option(
        "--mic-track",
        type=int,
        metavar="N",
        help="The microphone's audio track in an MKV, MP4 or WebM file, from 1.",
    ),
    click.option("--ref-track", type=int, metavar="N", help="The reference's."),
    click.option(
        "--mic-raw",
        metavar="FORM",
        help="The microphone is raw PCM of this ENCODING:RATE:CHANNELS, such as s16le:16000:1.",
    ),
    click.option("--ref-raw", metavar="FORM", help="The same for the reference."),
)


def file_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that say how to read a pair, under the names that `cancel_file` has."""
    for flag in reversed(_FILE_FLAGS):
        command = flag(command)
    return command


def warm_up(options: dict[str, Any]) -> None:
    """Check the engine's options and load its kernels, explaining the wait if there is one."""
    from rtaec.canceller import EchoCanceller

    with compile_notice():
        EchoCanceller(16000, **options)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float | None], None]]:
    """A function of the stage, the work done and its total. Only a terminal shows anything."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("reading", total=None)

        def show(stage: str, done: float, total: float | None) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task, description=stage, total=total)
            bar.update(task, completed=done)

        yield show
