"""The echo's state machine alone, run as plain Python on made-up evidence."""

import re
from pathlib import Path

import numpy as np
import pytest

import rtaec
from rtaec_kernels.pipeline import echo_state
from rtaec_kernels.pipeline.echo_state import EchoState, Evidence, advance_state, has_echo

HOP_S = 0.008
NAMES = [state.value for state in rtaec.EchoState]
GOOD = ("playing", "cancelling", "fitting")
WAYS = {
    "searching": [],
    "converging": [(HOP_S, "peak_found")],
    "tracking": [(HOP_S, "recognised")],
    "lost": [(HOP_S, "recognised"), (HOP_S, "misfitting")],
    "absent": [(4.1, "playing")],
}


def after(start, *steps):
    state = EchoState(HOP_S)
    for seconds, *facts in [*WAYS[start], *steps]:
        for _ in range(round(seconds / HOP_S)):
            advance_state(state, Evidence(*(name in facts for name in Evidence._fields)))
    return state


def test_the_public_names_are_the_kernels_numbers():
    assert [getattr(echo_state, name.upper()) for name in NAMES] == list(range(echo_state.STATES))


@pytest.mark.parametrize(
    ("start", "step", "end"),
    [
        ("searching", (60,), "searching"),
        ("searching", (3.9, "playing"), "searching"),
        ("searching", (4.1, "playing"), "absent"),
        ("searching", (HOP_S, "peak_found"), "converging"),
        ("searching", (HOP_S, "cancelling"), "converging"),
        ("searching", (HOP_S, "recognised"), "tracking"),
        ("converging", (0.4, *GOOD), "converging"),
        ("converging", (0.6, *GOOD), "tracking"),
        ("converging", (10, "playing", "peak_seen", "misfitting"), "converging"),
        ("converging", (4.1, "playing"), "absent"),
        ("tracking", (60, "playing"), "tracking"),
        ("tracking", (HOP_S, "peak_found", "cancelling"), "tracking"),
        ("tracking", (HOP_S, "peak_found"), "converging"),
        ("tracking", (HOP_S, "misfitting"), "lost"),
        ("lost", (60,), "lost"),
        ("lost", (0.15, *GOOD), "tracking"),
        ("lost", (HOP_S, "recognised"), "tracking"),
        ("lost", (HOP_S, "peak_found"), "converging"),
        ("lost", (3, "playing", "peak_seen"), "lost"),
        ("lost", (1.1, "playing"), "absent"),
        ("lost", (0.2, "silent"), "absent"),
        ("absent", (60, "playing", "misfitting"), "absent"),
        ("absent", (HOP_S, "recognised"), "tracking"),
        ("absent", (HOP_S, "peak_found"), "converging"),
    ],
)
def test_transitions(start, step, end):
    assert NAMES[after(start, step).now] == end


@pytest.mark.parametrize("start", WAYS)
def test_a_muted_microphone_changes_no_belief(start):
    dead = (30, "dead", "playing", "misfitting", "silent")
    assert NAMES[after(start, (0.05, "dead")).now] == start
    assert NAMES[after(start, dead).now] == "muted"
    assert has_echo(after(start, dead)) == has_echo(after(start))
    assert NAMES[after(start, dead, (HOP_S,)).now] == start


def test_the_docs_draw_every_transition_and_no_other():
    page = (Path(__file__).parents[3] / "docs/echo-state.md").read_text()
    drawn = set(re.findall(r"^ +(\w+) --> (\w+)", page, re.MULTILINE))
    state, rng, made = EchoState(0.25), np.random.default_rng(0), set()
    chances = [0, 0.9, 0.05, 0.02, 0.02, 0.1, 0.8, 0.2, 0.1]
    for facts in rng.random((30000, len(chances))) < chances:
        facts[5] |= state.good_s > 0  # cancelling comes in runs
        advance_state(state, Evidence(*map(bool, facts)))
        made.add((NAMES[state.before], NAMES[state.now]))
        if rng.random() < 0.02:
            state = EchoState(0.25)
    assert {(a, b) for a, b in made if a != b} == drawn
