"""Reading the tables of the manual's reference, and holding an entry against the code."""

import dataclasses
import enum
import inspect
import re

from manual import prose


def sections(page):
    """The text under each heading of the second level."""
    parts = re.split(r"^## (.*)\n", prose(f"docs/{page}.md"), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def rows(section, header):
    """The cells of each row, in the tables whose first column has that header."""
    tables = re.findall(rf"^\| {header} \|.*\n.*\n((?:\|.*\n)+)", section, re.MULTILINE)
    return [[x.strip() for x in row.split("|")[1:-1]] for row in "".join(tables).splitlines()]


def quoted(cell):
    return re.findall(r"`(.+?)`", cell)


def listed(section, header):
    return {name for row in rows(section, header) for name in quoted(row[0])}


def call_form(name, function):
    """As the reference prints it: with defaults, but no annotations and no `self`."""
    given = inspect.signature(function).parameters.values()
    bare = [x.replace(annotation=x.empty) for x in given if x.name != "self"]
    return name + str(inspect.Signature(bare)).replace("'", '"')


def members(cls):
    """The public ones that the class itself defines."""
    public = {name: x for name, x in vars(cls).items() if not name.startswith("_")}
    return {call_form(name, x) if callable(x) else name for name, x in public.items()}


def check_entry(module, name):
    """The entry has each argument, default, member, field and value of the code, and no other."""
    thing, entry = getattr(module, name), sections("reference/python")[name]
    wanted = dict.fromkeys(("Argument", "Member", "Field", "Value"), frozenset())
    called = True
    if isinstance(thing, enum.EnumType):
        wanted["Value"], called = set(thing.__members__), False
    elif dataclasses.is_dataclass(thing):
        wanted["Field"] = set(inspect.get_annotations(thing)) - {"_"}
        called = all(field.kw_only for field in dataclasses.fields(thing))  # the rest are results
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        called = False
    else:
        wanted["Argument"] = set(inspect.signature(thing).parameters)
        wanted["Member"] = members(thing) if inspect.isclass(thing) else set()
    if "](#adapters)" in entry:  # where their options are described
        wanted["Argument"] -= {"options"}
    assert {header: listed(entry, header) for header in wanted} == wanted
    assert not called or f"`{module.__name__}.{call_form(name, thing)}`" in entry
