"""What the subcommands share: the engine's flags, one-line errors and the compile notice."""

import functools
import io
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from rtaec.base.messages import describe, printable

COMPILING = "compiling for this machine, which is done once and takes from seconds to minutes"
EXIT_INTERRUPTED = 130  # what shells report for Ctrl-C
MOST_CHANNEL = 1024  # that a file can have

_ENGINE_FLAGS = (
    click.option(
        "--filter",
        type=click.Choice(["kalman", "nlms"]),
        help="The adaptive filter.  [default: kalman]",
    ),
    click.option(
        "--suppress/--no-suppress",
        default=True,
        help="Suppress what is left of the echo (default), or only subtract.",
    ),
    click.option(
        "--nonlinear/--no-nonlinear",
        default=True,
        help="Learn how loudspeaker and microphone distort (default), or take them as clean.",
    ),
    click.option(
        "--tail-ms", type=float, metavar="MS", help="Length of echo to model, after its delay."
    ),
    click.option(
        "--max-delay-ms",
        type=float,
        metavar="MS",
        help="Longest delay to follow; 0 for no search.  [default: 1000]",
    ),
    click.option(
        "--early-ms",
        type=float,
        metavar="MS",
        help="How far the echo may precede its reference; adds as much latency.  [default: 0]",
    ),
    click.option("--denoise", is_flag=True, default=None, help="Remove background noise too."),
    click.option("--particles", type=int, metavar="N", help="Particles of the loudspeaker model."),
    click.option("--seed", type=int, metavar="N", help="Seed of the particles.  [default: 0]"),
)

profile_flag = click.option(
    "--profile",
    metavar="FILE",
    help="Start from what this file holds of the device, if it exists, and save to it at the end.",
)


def engine_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the engine's flags to a command, which gets them as one argument, `options`.

    `options` holds keyword arguments for `EchoCanceller`.
    """

    @functools.wraps(command)
    def with_options(*args: Any, particles: int | None, **flags: Any) -> Any:
        names = (
            "filter",
            "suppress",
            "nonlinear",
            "tail_ms",
            "max_delay_ms",
            "seed",
            "early_ms",
            "denoise",
        )
        options = {name: value for name in names if (value := flags.pop(name)) is not None}
        if particles is not None:
            if not options["nonlinear"]:
                raise click.UsageError("--particles has no effect with --no-nonlinear")
            from rtaec.parameters import Epfes

            options["nonlinear"] = Epfes(particles=particles)
        return command(*args, options=options, **flags)

    for flag in reversed(_ENGINE_FLAGS):
        with_options = flag(with_options)
    return with_options


def channel_list(
    context: click.Context, flag: click.Parameter, text: str | None
) -> list[int] | None:
    """The callback of a flag that names channels."""
    if text is None:
        return None
    numbers: list[int] = []
    for part in text.split(","):
        first, dash, last = part.strip().partition("-")
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) <= MOST_CHANNEL):
            raise click.BadParameter(f"{text!r} is not a list of channels, such as 2 or 1,3-6")
        numbers += range(int(first), int(last) + 1)
    return numbers


def say(*lines: str, err: bool = False) -> None:
    """Write lines that may hold names, whose control characters must not reach the terminal."""
    stream = sys.stderr if err else None  # as it is now: a progress bar puts its own in its place
    click.echo("\n".join(map(printable, lines)), stream, err=err)


def tell(message: str) -> None:
    """Write one line to standard error."""
    say("rtaec: " + " ".join(message.splitlines()), err=True)


@contextmanager
def compile_notice(message: str = COMPILING) -> Iterator[None]:
    """Wrap the making of the first canceller, to explain the wait if a kernel must be compiled."""
    from numba.core import event

    from rtaec_kernels.base.jit import Kernel

    class Notice(event.Listener):
        told = False

        def on_start(self, started: Any) -> None:
            if not self.told and isinstance(started.data["dispatcher"], Kernel):
                self.told = True
                tell(message)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Let SIGTERM, a closed terminal and Ctrl-Break unwind as Ctrl-C does, deleting half files."""
    names = "SIGTERM", "SIGHUP", "SIGBREAK"
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]  # nohup
    if threading.current_thread() is not threading.main_thread():  # which alone may handle them
        numbers = []
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


class OneLineErrors(click.Group):
    """A group whose commands just raise: the user gets one line and a non-zero exit status."""

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        # Windows writes redirected output in its code page, which cannot spell every file's name.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # as standard error always has it
        try:
            status = super().main(*args, **{**kwargs, "standalone_mode": False})
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            status = error.exit_code
        except click.ClickException as error:
            tell(f"error: {error.format_message()}")
            status = error.exit_code
        except click.Abort:
            tell("interrupted")
            status = EXIT_INTERRUPTED
        except Exception as error:
            tell(f"error: {describe(error)}")
            status = 1
        sys.exit(status)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _terminate_as_interrupt():
                return super().invoke(ctx)
        except KeyboardInterrupt:  # click's own handler would print an empty line first
            raise click.Abort from None
