"""The manual's reference matches the adapters."""

import importlib

import pytest

from manual_reference import check_entry, listed, members, sections
from rtaec.integrations.adapter import Adapter


@pytest.mark.parametrize("framework", ["pipecat", "livekit"])
def test_the_entries_match_the_code(framework):
    pytest.importorskip(framework)
    module = importlib.import_module(f"rtaec.integrations.{framework}")
    for name in module.__all__:
        check_entry(module, name)


def test_the_members_that_all_share_are_listed():
    assert listed(sections("reference/python")["Adapters"], "Member") == members(Adapter)
