"""What an adapter says when it is not cancelling, and that it says nothing when it is."""

import asyncio

import numpy as np
import pytest

from agent_rig import VOICE_RATE, pcm, signal, simulate
from remote_call import Client, Habits, voice
from rtaec.integrations.adapter import Adapter
from rtaec.integrations.watch import Advice

PACKET = VOICE_RATE // 50


def warnings(seconds, line_s=0.1, room=None, alter=None, plays=True, hears=True, **how):
    """Of an adapter whose agent speaks without a pause."""
    said = []

    async def main():
        adapter = Adapter(16000, {}, Advice(said.append, "no mic advice", "no ref advice"))
        await adapter.ready()
        adapter.enabled = how.get("enabled", True)
        client = Client(Habits(buffer_s=0.02, line_s=line_s), VOICE_RATE, 16000, room=room)
        if how.get("talks"):
            client.talk(np.resize(0.5 * voice("near", VOICE_RATE), seconds * VOICE_RATE))
        speech = np.resize(voice("far", VOICE_RATE), (50 * seconds, PACKET))
        for packet in map(pcm, speech):
            await asyncio.sleep(0.02)
            client.receive(packet)
            if plays:
                adapter._link.play(packet, VOICE_RATE, 1)
            heard = client.packet()
            if hears:
                adapter._link.clean(alter(heard) if alter else heard, 16000, 1)

    simulate(main())
    return said


@pytest.mark.parametrize("how", [{}, {"talks": True}, {"talks": True, "room": np.zeros(1)}])
def test_cancelling_double_talk_and_a_headset_draw_no_warning(how):
    assert warnings(60, **how) == []


def test_an_echo_beyond_the_longest_delay_is_named_once_with_its_delay():
    """Scrambled, since the queue's own search would otherwise find it."""
    rng = np.random.default_rng(0)
    (said,) = warnings(40, 1.6, alter=lambda x: pcm(signal(x) * rng.choice([-1, 1], 320)))
    assert "max_delay_ms is 1000" in said and "about 16" in said


def test_an_echo_that_passes_altered_is_named_once(monkeypatch):
    monkeypatch.setattr("rtaec.EchoCanceller.process", lambda self, mic: mic)
    (said,) = warnings(40)
    assert "not cancelling" in said and "client's own echo canceller" in said


def test_a_missing_side_is_named_once_unless_the_adapter_is_off():
    assert [said[-13:] for said in warnings(15, plays=False)] == ["no ref advice"]
    assert [said[-13:] for said in warnings(15, hears=False)] == ["no mic advice"]
    assert warnings(15, hears=False, enabled=False) == []
