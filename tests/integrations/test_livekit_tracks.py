"""`EchoProcessor` on LiveKit's native tracks, in real time, and its warnings."""

import asyncio
from types import SimpleNamespace
from unittest.mock import AsyncMock, MagicMock

import numpy as np
import pytest

pytest.importorskip("livekit.agents", reason="needs the livekit extra")

from livekit import rtc
from livekit.agents import Agent, cli
from livekit.agents.cli import tcp_console

from agent_rig import VOICE_RATE, pcm, run_example, simulate
from livekit_rig import connected, faster_than_real_time, frame_of, new_session
from remote_call import Call, Client, Habits, voice
from rtaec.integrations.livekit import EchoProcessor


def new_call():
    return Call(Client(Habits(buffer_s=0.06, line_s=0.1), VOICE_RATE, VOICE_RATE))


def said(caplog):
    return [
        r.message for r in caplog.records if r.name == "livekit.agents" and "rtaec" in r.message
    ]


def test_pauses_and_interruptions_leave_the_echo_cancelled(caplog):
    async def main():
        async with connected(call) as (names, say), asyncio.TaskGroup() as tasks:

            async def pause():
                await asyncio.sleep(0.9)
                names["session"].output.audio.pause()
                await asyncio.sleep(0.4)
                names["session"].output.audio.resume()

            async def say_and_pause(voice):
                await say(voice)
                if len(call.answers) > 1:
                    tasks.create_task(pause())

            await call.hold(say_and_pause, 5)
            taps = names["echo"]._taps._taps
        assert taps and not any(tap.enabled for tap in taps)

    call = new_call()
    asyncio.run(main())
    call.check()
    assert said(caplog) == []


def test_the_background_is_cancelled_though_the_client_plays_it_later():
    async def main():
        async with connected(call, "Background sounds", 0.02) as (names, say):
            names["player"].play(faster_than_real_time(0.3 * voice("other", VOICE_RATE)))
            await call.hold(say, 3)

    call = new_call()
    asyncio.run(main())
    call.check()


def test_a_pre_connect_buffer_that_arrives_during_the_greeting_leaves_its_echo_cancelled():
    hum = 0.01 * np.sin(0.1 * np.arange(3 * VOICE_RATE))  # starts no turn
    earlier = [frame_of(pcm(part)) for part in np.split(hum, 30)]

    async def main():
        buffer = asyncio.Future()
        async with connected(call, pre_connect=buffer) as (_, say):
            arrived = SimpleNamespace(frames=earlier)
            asyncio.get_running_loop().call_later(2.5, buffer.set_result, arrived)
            await call.hold(say, 2)

    def listen(heard, clean):
        if any(heard == frame.data for frame in earlier):
            passed.append(clean)
        else:
            Call.listen(call, heard, clean)

    call, passed = new_call(), []
    call.listen = listen
    asyncio.run(main())
    call.check()
    assert call.answers[0].removed_db > 20 and passed == [frame.data for frame in earlier]


def test_a_background_that_is_no_player_is_named():
    with pytest.raises(TypeError, match="must be a BackgroundAudioPlayer"):
        EchoProcessor(background="office.ogg")


def test_the_console_mode_is_named_at_once(caplog, monkeypatch):
    async def main():
        host = MagicMock(start=AsyncMock(), aclose=AsyncMock())  # talks to the terminal's program
        console = cli.AgentsConsole()
        monkeypatch.setattr(cli.AgentsConsole, "_instance", console)
        monkeypatch.setattr("livekit.agents.voice.agent_session.SessionHost", lambda *_, **__: host)
        console.enabled, console._tcp_transport = True, MagicMock()
        console._tcp_audio_input = tcp_console.TcpAudioInput()
        console._tcp_audio_output = tcp_console.TcpAudioOutput(console._tcp_transport)
        session, agent = new_session(new_call()), Agent(instructions="")
        await run_example("LiveKit agents", session=session, agent=agent, room=rtc.Room())
        await session.aclose()

    simulate(main())
    (message,) = said(caplog)
    assert "console mode" in message


def test_a_processor_whose_output_was_not_set_says_so_once(caplog):
    echo = EchoProcessor()
    for _ in range(200):
        echo._process(frame_of(bytes(2 * VOICE_RATE // 20)))
    (message,) = said(caplog)
    assert "echo.output(" in message
