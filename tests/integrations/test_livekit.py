"""`EchoProcessor` in a real `AgentSession`, whose room has a simulated device for its tracks."""

import asyncio
import contextlib

import pytest

pytest.importorskip("livekit.agents", reason="needs the livekit extra")

from livekit import rtc
from livekit.agents import Agent

from agent_rig import VOICE_RATE, Conversation, Device, answer, pcm, run_example, signal, simulate
from livekit_rig import faster_than_real_time, frame_of, new_session
from rtaec import scene
from rtaec.integrations.livekit import EchoProcessor


class Track:
    """Stands in for the `rtc.AudioSource` of a room's output, which plays only in real time."""

    def __init__(self, device):
        self.device, self.clear_queue, self.wait_for_playout = (
            device,
            device.buffer.clear,
            device.drain,
        )

    @property
    def queued_duration(self):
        return self.device.queued_s

    async def capture_frame(self, frame):
        await self.device.write(bytes(frame.data), 0.2)

    async def aclose(self):
        pass


async def listen(device, microphone):
    """What `rtc.AudioStream` does for a room's input."""
    async for audio in device.frames(5):
        frame, processor = frame_of(audio), microphone._noise_cancellation
        frame = processor._process(frame) if processor.enabled else frame
        device.clean += frame.data
        await microphone._data_ch.send(frame)


@contextlib.asynccontextmanager
async def running(call):
    """The manual's example on a room that is never connected, its ends led to the device."""
    session = new_session(call)
    agent = Agent(instructions="")
    names = await run_example("LiveKit agents", session=session, agent=agent, room=rtc.Room())
    output = session.room_io._audio_output
    await output._audio_source.aclose()
    output._audio_source = Track(call.device)
    output._forwarding_task = asyncio.create_task(output._forward_audio())
    output.subscribed.set_result(None)
    listening = asyncio.create_task(listen(call.device, session.room_io.audio_input))

    async def say(voice):
        session.say("", audio=faster_than_real_time(voice))

    try:
        yield session, names["echo"], say
    finally:
        await session.aclose()
        listening.cancel()


def test_the_agent_hears_an_interruption_and_never_itself():
    async def main():
        call = Conversation(Device(VOICE_RATE, delay_ms=120))
        async with running(call) as (session, _, say):

            async def reply(voice):
                session.interrupt()  # as the end of the user's turn does, given a recogniser
                await say(voice)

            await call.hold(reply)

            # An answer that follows at once finds whatever is left of the one it cuts off.
            await say(answer(0))
            await asyncio.sleep(1)
            start_s = call.device.now_s
            await reply(answer(1))
            await asyncio.sleep(3.5)
            assert call.device.removed_db(start_s, start_s + 3) > 25
        return call

    simulate(main()).check()


def test_an_answer_that_is_paused_and_resumed_stays_cancelled():
    async def main():
        call = Conversation(device := Device(VOICE_RATE, delay_ms=120))
        async with running(call) as (session, _, say):
            await say(scene.voice("far", VOICE_RATE, 8))
            await asyncio.sleep(4.02)
            session.output.audio.pause()
            await asyncio.sleep(1.51)
            assert not any(device.playing[-100:])
            session.output.audio.resume()
            await asyncio.sleep(4)
            assert not call.turns
            device.talk(1.5)
            await asyncio.sleep(2)
        assert device.removed_db(3.9, 4.5) > 25 and device.removed_db(5.5, 9) > 25
        device.assert_keeps_the_talker()

    simulate(main())


@pytest.mark.parametrize("rate", [VOICE_RATE, 48000])
@pytest.mark.parametrize("after_s", [0, 1])
def test_the_pre_connect_buffer_passes_whole_and_uses_up_no_reference(rate, after_s):
    earlier = [frame_of(pcm(x), rate) for x in scene.voice("near", rate, 3).reshape(30, -1)]

    async def main():
        call = Conversation(device := Device(VOICE_RATE, delay_ms=120))
        async with running(call) as (session, _, say):
            await say(scene.voice("far", VOICE_RATE, 6))
            await asyncio.sleep(after_s)
            passed = list(session.room_io.audio_input._apply_audio_processor(earlier))
            await asyncio.sleep(6.5 - after_s)
        assert not call.turns and device.removed_db(0, 6.3) > 25
        assert [bytes(frame.data) for frame in passed] == [bytes(frame.data) for frame in earlier]

    simulate(main())


def test_switched_off_the_agent_hears_itself_and_switched_on_it_does_not():
    async def main():
        call = Conversation(device := Device(VOICE_RATE, delay_ms=120))
        async with running(call) as (session, echo, say):
            await say(answer(0))
            await asyncio.sleep(3.5)
            assert not call.turns
            echo.enabled = False
            await say(answer(1))
            await asyncio.sleep(2)
            assert call.turns and device.removed_db(3.6, 5.4) == 0
            echo.enabled = True
            session.interrupt()
            await asyncio.sleep(0.5)
            await say(answer(2))
            await asyncio.sleep(3.5)
            assert device.removed_db(6, 9.3) > 25 and max(call.turns) < 5.6
            device.talk(1.5)
            await asyncio.sleep(2)
        device.assert_keeps_the_talker()

    simulate(main())


def test_livekit_s_own_stream_runs_the_processor_at_the_rate_it_is_given():
    async def main():
        echo, source = EchoProcessor(suppress=False), rtc.AudioSource(16000, 1)
        await echo.ready()
        track = rtc.LocalAudioTrack.create_audio_track("microphone", source)
        stream = rtc.AudioStream(track, sample_rate=16000, noise_cancellation=echo)
        offset = 0.2  # which only rtaec removes
        await source.capture_frame(frame_of(pcm(scene.noise(9600, -20) + offset), 16000))
        loud = []
        async for event in stream:
            if signal(event.frame.data).std() > 0.05:
                loud.append(signal(event.frame.data))
            if len(loud) == 20:
                break
        assert abs(loud[-1].mean()) < offset / 2
        await stream.aclose()
        await source.aclose()
        return echo.canceller.samplerate

    assert asyncio.run(asyncio.wait_for(main(), 300)) == 16000


def test_an_output_that_does_not_exist_yet_is_named():
    with pytest.raises(ValueError, match=r"after session\.start"):
        EchoProcessor().output(None)
