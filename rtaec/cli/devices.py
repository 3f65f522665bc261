"""`rtaec devices`."""

import json

import click

from rtaec.base.messages import printable


def device_argument(
    context: click.Context, flag: click.Parameter, text: str | None
) -> int | str | None:
    """A flag's callback: digits are a device's index, and anything else is part of its name."""
    return int(text) if text is not None and text.isdecimal() else text


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
def devices(as_json: bool) -> None:
    """List the sound devices. Other commands take an index or part of a name."""
    from rich.console import Console
    from rich.table import Table

    from rtaec.live.errors import DeviceError
    from rtaec.live.portaudio.devices import list_devices

    found = list_devices()
    if not found:
        raise DeviceError("no sound device found: connect one, or start the sound server")
    if as_json:
        click.echo(json.dumps(found, indent=2))
        return
    table = Table("index", "name", "host API", "in", "out", "rate", "default", box=None)
    table.columns[1].overflow = "fold"
    for one in found:
        default = ", ".join(kind for kind in ("input", "output") if one[f"default_{kind}"])
        fields = ("index", "name", "host_api", "inputs", "outputs", "samplerate")
        table.add_row(*(printable(str(one[field])) for field in fields), default)
    Console(markup=False, highlight=False).print(table)
