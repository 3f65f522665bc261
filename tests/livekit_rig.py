"""The manual's LiveKit examples on a real `AgentSession` and `RoomIO`, with native tracks.

Those run only in real time. There is no server: each track is led straight to a `Client`, which
keeps time by the agent's track, so that a busy machine delays its sound but cuts none out.
"""

import asyncio
import contextlib
from types import SimpleNamespace

import pytest
from livekit import rtc
from livekit.agents import Agent, AgentSession
from livekit.rtc._proto.track_pb2 import AudioTrackFeature

from agent_rig import VOICE_RATE, pcm, run_example, signal

FRAME = VOICE_RATE // 100


def frame_of(data, rate=VOICE_RATE):
    return rtc.AudioFrame(data, rate, 1, len(data) // 2)


def new_session(call):
    handling = {"turn_detection": "vad", "interruption": {"mode": "vad"}}
    session = AgentSession(turn_handling=handling, aec_warmup_duration=None)
    session.on("user_state_changed", lambda e: e.new_state == "speaking" and call.turn_started())
    return session


async def faster_than_real_time(voice):
    for start in range(0, len(voice), VOICE_RATE // 5):
        yield frame_of(pcm(voice[start : start + VOICE_RATE // 5]))
        await asyncio.sleep(0.04)


class Participant:
    """Subscribes to what the agent publishes, and publishes a microphone."""

    identity = sid = "user"

    def __init__(self, client, background_later_s):
        self.client, self.track_publications, self.streams = client, {}, []
        self._later = round(100 * background_later_s)  # frames; the voice is later if negative
        self.microphone = rtc.AudioSource(VOICE_RATE, 1, queue_size_ms=0)
        self._tracks = []

    async def publish_track(self, track, options=None):
        self._tracks.append(track)
        return SimpleNamespace(sid=track.name)

    def subscribe(self, voice):
        tracks = voice, *self._tracks
        self.streams = [rtc.AudioStream(track, sample_rate=VOICE_RATE) for track in tracks]

    async def _downlink(self):
        voices, backgrounds = ([bytes(2 * FRAME)] * max(n, 0) for n in (-self._later, self._later))
        async for event in self.streams[0]:
            voices.append(event.frame.data)
            mixed = signal(voices.pop(0))
            for stream in self.streams[1:]:
                backgrounds.append((await anext(stream)).frame.data)
                mixed = mixed + signal(backgrounds.pop(0))
            yield pcm(mixed)

    async def run(self):
        frames = self._downlink()
        async for first in frames:
            self.client.receive(first + await anext(frames))
            heard = self.client.packet()
            for half in heard[: 2 * FRAME], heard[2 * FRAME :]:
                await self.microphone.capture_frame(frame_of(half))


@contextlib.asynccontextmanager
async def connected(call, heading="LiveKit agents", background_later_s=0.0, pre_connect=None):
    """Yields the example's variables, and a function that has the agent say something.

    `pre_connect` is a future of the client's buffer from before the call.
    """
    session, user = new_session(call), Participant(call.client, background_later_s)
    agent = Agent(instructions="")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rtc.Room, "local_participant", user)
        names = await run_example(heading, session=session, agent=agent, room=rtc.Room())
        await (echo := names["echo"]).ready()
        process = echo._process

        def process_and_listen(frame):
            call.listen(frame.data, (clean := process(frame)).data)
            return clean

        async def say(voice):
            session.interrupt()  # as the end of the user's turn does, given a recogniser
            session.say("", audio=faster_than_real_time(voice))

        echo._process = process_and_listen
        # What a room does once it is connected.
        output, mic = session.room_io._audio_output, session.room_io.audio_input
        user.subscribe(rtc.LocalAudioTrack.create_audio_track("voice", output._audio_source))
        output._forwarding_task = asyncio.create_task(output._forward_audio())
        output.subscribed.set_result(None)
        mic.set_participant(user.identity)
        track = rtc.LocalAudioTrack.create_audio_track("microphone", user.microphone)
        publication = SimpleNamespace(
            sid="mic", source=rtc.TrackSource.SOURCE_MICROPHONE, audio_features=[]
        )
        if pre_connect:
            publication.audio_features.append(AudioTrackFeature.TF_PRECONNECT_BUFFER)
            mic._pre_connect_audio_handler._buffers[track.sid] = pre_connect
        assert mic._on_track_available(track, publication, user)
        calling = asyncio.create_task(user.run())
        try:
            yield names, say
        finally:
            calling.cancel()
            await session.aclose()
            if "player" in names:
                await names["player"].aclose()
            for stream in user.streams:
                await stream.aclose()
            await user.microphone.aclose()
