"""The `rtaec` command: flags and messages only. Private.

Each subcommand has the module of its name; `common` and `file_flags` hold what several share, and
`meters` is the display of `rtaec live`. They import Numba only as they run, so `--help` is quick.
"""

import click

from rtaec.cli import batch, bench, cancel, demo, devices, live
from rtaec.cli.common import OneLineErrors
from rtaec.cli.compile import compile_ahead


@click.group(cls=OneLineErrors)
@click.version_option(package_name="rtaec")
def main() -> None:
    """Remove a loudspeaker's echo from a microphone signal."""


main.add_command(batch.batch)
main.add_command(bench.bench)
main.add_command(cancel.cancel)
main.add_command(compile_ahead)
main.add_command(demo.demo)
main.add_command(devices.devices)
main.add_command(live.live)
