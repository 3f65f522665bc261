"""The manual's reference has all that is public and nothing else, and its messages are real."""

import ast
import re

import click
import numpy as np
import pytest

import rtaec
from manual import ROOT, prose
from manual_reference import check_entry, listed, quoted, rows, sections
from rtaec.cli import main

COMMANDS = main.list_commands(click.Context(main))


def trees(pattern):
    return [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob(pattern)]


def adapters():
    """Read from the source, since the frameworks may not be installed."""
    nodes = [node for tree in trees("rtaec/integrations/**/*.py") for node in tree.body]
    lists = [x.value for x in nodes if ast.unparse(x).startswith("__all__ = ")]
    return [name for names in lists for name in ast.literal_eval(names)]


def test_each_public_name_has_an_entry_and_nothing_else_has():
    assert set(sections("reference/python")) == {*rtaec.__all__, *adapters(), "Adapters", "voice"}


@pytest.mark.parametrize("name", [*rtaec.__all__, "voice"])
def test_an_entry_matches_the_code(name):
    check_entry(rtaec.scene if name == "voice" else rtaec, name)


def test_each_command_has_an_entry_and_nothing_else_has():
    headings = [x for x in sections("reference/commands") if x.startswith("rtaec ")]
    assert sorted(headings) == [f"rtaec {name}" for name in sorted(COMMANDS)]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_the_flags_defaults_and_choices_of_its_help(name):
    command, page = main.get_command(click.Context(main), name), sections("reference/commands")
    context, entry = click.Context(command), page[f"rtaec {name}"]
    assert f"`rtaec {name} {' '.join(command.collect_usage_pieces(context))}`" in entry
    for shared in re.findall(r"\[(\w+ flags)\]\(#", entry):
        entry += page[shared.capitalize()]
    described = {flag.split()[0]: row for row in rows(entry, "Flag") for flag in quoted(row[0])}
    options = [x for x in command.params if isinstance(x, click.Option) and not x.hidden]
    assert set(described) == {flag for x in options for flag in x.opts + x.secondary_opts}
    for option in options:
        _, default, meaning = described[option.opts[0]]
        in_help = re.search(
            r"\[default: (.*?)(; [^;]*x[<>].*)?\]", option.get_help_record(context)[1]
        )
        assert default.replace("`", "") == (in_help[1] if in_help else ""), option.name
        assert set(getattr(option.type, "choices", ())) <= set(quoted(meaning))


def test_a_profile_has_the_arrays_that_are_listed(tmp_path):
    rtaec.EchoCanceller(16000).save(tmp_path / "desk.npz")
    with np.load(tmp_path / "desk.npz") as arrays:
        assert listed(sections("reference/formats")["Profiles"], "Array") == set(arrays)


def test_the_quoted_messages_are_the_products():
    def wording(node):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        return "".join(str(x.value) if isinstance(x, ast.Constant) else "…" for x in parts)

    nodes = [node for tree in trees("rtaec/**/*.py") for node in ast.walk(tree)]
    said = [wording(x) for x in nodes if isinstance(x, ast.JoinedStr | ast.Constant)]
    messages = listed(prose("docs/troubleshooting.md"), "Message")
    assert messages
    for message in messages:
        pattern = re.compile(".*".join(re.escape(part.strip()) for part in message.split("…")))
        assert any(map(pattern.search, said)), message
