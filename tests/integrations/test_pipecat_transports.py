"""`EchoFilter` on pipecat's own websocket and WebRTC transports, in simulated time."""

import psutil
import pytest

pytest.importorskip("pipecat", reason="needs the pipecat extra")
pytest.importorskip("aiortc", reason="needs pipecat's webrtc extra")

from agent_rig import simulate
from pipecat_rig import Browser, Telephone, WebRtc, connected
from remote_call import Call, Client, Habits

CLIENTS = {
    "short buffer": (Browser, Habits(buffer_s=0.02)),
    "long buffer": (Browser, Habits(buffer_s=0.5)),
    "never clears": (Browser, Habits(clears=False)),
    "misses the greeting": (Browser, Habits(buffer_s=0.1, late_s=2.0)),
    "mutes": (Browser, Habits(mutes=0.7)),
    "loses packets": (Browser, Habits(lost=0.01)),
    "telephone": (Telephone, Habits(buffer_s=0.02, line_s=0.08)),
    "WebRTC loses packets": (WebRtc, Habits(buffer_s=0.1, lost=0.01)),
    "WebRTC mutes": (WebRtc, Habits(buffer_s=0.06, mutes=0.7)),
}
UNPACED_CLIENTS = {name: CLIENTS[name] for name in ("short buffer", "mutes", "telephone")} | {
    # A burst fills the client's buffer at once, so the line alone makes the echo's delay.
    "loses packets": (Browser, Habits(lost=0.01, line_s=0.1)),
}
TURNS_IN_AN_HOUR = 470


def converse(heading, kind, habits, *stages, between=lambda: None):
    """Hold that many turns in each stage, with the manual's example under that heading."""
    call = Call(Client(habits, *kind.rates))

    async def main():
        async with connected(call, kind, heading) as (_, say):
            for turns in stages:
                await call.hold(say, turns)
                between()

    simulate(main(), 5000)
    return call


@pytest.mark.parametrize("name", CLIENTS)
def test_the_agent_hears_every_turn_of_the_user_s_and_never_itself(name, said):
    converse("pipecat", *CLIENTS[name], 10).check()
    assert said == []


@pytest.mark.parametrize("name", UNPACED_CLIENTS)
def test_a_transport_that_refuses_a_mixer_gives_its_reference_to_a_filter(name, said):
    """A pipecat from before `audio_out_skip_pacing` paces these answers."""
    converse("A transport that refuses a mixer", *UNPACED_CLIENTS[name], 10).check()
    assert said == []


def test_a_client_that_never_clears_is_not_answered_later_and_later():
    habits = Habits(buffer_s=0.1, clears=False)
    assert converse("pipecat", Browser, habits, 12).client.buffered_s < 0.25


@pytest.mark.hour
def test_an_hour_of_turns_is_cancelled_in_flat_memory(said):
    held = []

    def measure():
        held.append(psutil.Process().memory_info().rss)

    converse(
        "pipecat", Browser, Habits(mutes=0.05), 50, TURNS_IN_AN_HOUR - 50, between=measure
    ).check()
    assert said == []
    assert held[1] - held[0] < 5e6  # a minute of the reference takes that


def test_an_echo_that_is_not_cancelled_is_named_once_in_pipecat_s_log(said, monkeypatch):
    monkeypatch.setattr("rtaec.EchoCanceller.process", lambda self, mic: mic)
    converse("pipecat", Browser, Habits(), 16)
    assert len(said) == 1 and "not cancelling" in said[0]
