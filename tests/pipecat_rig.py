"""The manual's pipecat example on pipecat's own transports, with a `Client` on the loopback."""

import asyncio
import base64
import contextlib
import io
import json
import queue
import socket
import threading
from fractions import Fraction
from types import SimpleNamespace

import aiortc
import av
import numpy as np
import pytest
import soundfile
import websockets
from pipecat.audio.vad.silero import SileroVADAnalyzer
from pipecat.frames import frames
from pipecat.frames.protobufs.frames_pb2 import Frame as Message
from pipecat.pipeline.worker import PipelineWorker
from pipecat.processors.audio.vad_processor import VADProcessor
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.serializers.protobuf import ProtobufFrameSerializer
from pipecat.serializers.twilio import TwilioFrameSerializer
from pipecat.transports.smallwebrtc import transport as small
from pipecat.transports.websocket import server
from pipecat.workers.runner import WorkerRunner

from agent_rig import LOOPBACK, VOICE_RATE, pcm, run_example

MU_LAW = {"samplerate": 8000, "format": "RAW", "subtype": "ULAW"}


class Browser:
    """A websocket that carries pipecat's protobuf messages."""

    rates = 24000, 16000  # of the loudspeaker and the microphone

    def __init__(self, client):
        self.client = client

    async def prepare(self):
        with socket.create_server((LOOPBACK, 0)) as free:
            self.port = free.getsockname()[1]

    def serializer(self):
        return ProtobufFrameSerializer()

    def transport(self, params):
        params = server.SingleClientWebsocketServerParams(
            serializer=self.serializer(), **dict(params)
        )
        return server.SingleClientWebsocketServerTransport(params, LOOPBACK, self.port)

    def wrap(self, packet):
        audio = {"audio": packet, "sample_rate": self.rates[1], "num_channels": 1}
        return Message(audio=audio).SerializeToString()

    def take(self, data):
        if (message := Message.FromString(data)).HasField("audio"):
            self.client.receive(message.audio.audio)
        elif message.HasField("interruption"):
            self.client.interrupted()

    async def run(self):
        address = f"ws://{LOOPBACK}:{self.port}"
        async with websockets.connect(address, proxy=None, compression=None) as connection:

            async def listen():
                async for data in connection:
                    self.take(data)

            listening = asyncio.create_task(listen())
            async for packet in self.client.packets():
                if listening.done():
                    break
                if self.client.sends():
                    await connection.send(self.wrap(packet))


class Telephone(Browser):
    """Twilio's media stream: µ-law at 8 kHz, which pipecat resamples both ways."""

    rates = 8000, 8000

    def serializer(self):
        params = TwilioFrameSerializer.InputParams(auto_hang_up=False)
        return TwilioFrameSerializer("stream", params=params)

    def wrap(self, packet):
        soundfile.write(coded := io.BytesIO(), np.frombuffer(packet, "<i2"), **MU_LAW)
        payload = base64.b64encode(coded.getvalue()).decode()
        return json.dumps({"event": "media", "media": {"payload": payload}})

    def take(self, data):
        if (message := json.loads(data))["event"] == "media":
            coded = io.BytesIO(base64.b64decode(message["media"]["payload"]))
            self.client.receive(
                soundfile.read(coded, dtype="int16", channels=1, **MU_LAW)[0].tobytes()
            )
        elif message["event"] == "clear":
            self.client.interrupted()


class _Microphone(aiortc.AudioStreamTrack):
    def __init__(self, client):
        super().__init__()
        self._packets, self._sent = client.packets(), 0

    async def recv(self):
        samples = np.frombuffer(await anext(self._packets), "<i2")
        frame = av.AudioFrame.from_ndarray(samples[None], layout="mono")
        frame.sample_rate, frame.time_base, frame.pts = 48000, Fraction(1, 48000), self._sent
        self._sent += len(samples)
        return frame


class _InStep(queue.Queue):
    """For aiortc's decoding thread: `put` waits for the work, which simulated time would not."""

    def __init__(self):
        super().__init__()
        self._done, self._working = threading.Semaphore(0), False

    def get(self):
        if self._working:
            self._done.release()
        self._working = True
        return super().get()

    def put(self, task):
        super().put(task)
        if task is not None:
            self._done.acquire()


class WebRtc:
    """An aiortc peer: Opus both ways, and a jitter buffer that waits for a lost packet."""

    rates = 48000, 48000

    def __init__(self, client):
        self.client = client

    async def prepare(self):
        self.peer = aiortc.RTCPeerConnection(aiortc.RTCConfiguration(iceServers=[]))
        line = self.peer.addTrack(_Microphone(self.client)).transport
        send = line._send_rtp

        async def send_most(packet):
            if aiortc.rtp.is_rtcp(packet) or self.client.sends():
                await send(packet)

        line._send_rtp = send_most
        await self.peer.setLocalDescription(await self.peer.createOffer())
        self.connection = small.SmallWebRTCConnection(ice_servers=[])
        await self.connection.initialize(self.peer.localDescription.sdp, "offer")

    def transport(self, params):
        return small.SmallWebRTCTransport(self.connection, params)

    async def run(self):
        answer = aiortc.RTCSessionDescription(self.connection.get_answer()["sdp"], "answer")
        try:
            await self.peer.setRemoteDescription(answer)
            while frame := await self.peer.getReceivers()[0].track.recv():
                self.client.receive(frame.to_ndarray()[0, ::2].tobytes())
        finally:
            await self.peer.close()


class TurnTaker(FrameProcessor):
    """Interrupts at every turn of the user's, as pipecat's defaults do."""

    def __init__(self, call):
        super().__init__()
        self.call = call

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        if not isinstance(frame, frames.InputAudioRawFrame):
            await self.push_frame(frame, direction)
        if isinstance(frame, frames.VADUserStartedSpeakingFrame):
            self.call.turn_started()
            await self.broadcast_interruption()


@contextlib.asynccontextmanager
async def connected(call, kind, heading):
    """Yields the adapter, and a function that has the bot say something."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aioice.ice.get_host_addresses", lambda **_: [LOOPBACK])
        patch.setattr("aiortc.rtcrtpreceiver.queue", SimpleNamespace(Queue=_InStep))
        await (far := kind(call.client)).prepare()
        agent = [VADProcessor(vad_analyzer=SileroVADAnalyzer()), TurnTaker(call)]
        names = await run_example(heading, make_transport=far.transport, agent=agent)
        await (echo := names["echo"]).ready()
        filter_ = echo.filter

        async def filter_and_listen(heard):
            call.listen(heard, clean := await filter_(heard))
            return clean

        async def connect():
            await asyncio.sleep(call.client.habits.late_s)
            await far.run()

        async def say(voice):
            await worker.queue_frame(frames.TTSAudioRawFrame(pcm(voice), VOICE_RATE, 1))
            await worker.queue_frame(frames.TTSStoppedFrame())

        echo.filter, started = filter_and_listen, asyncio.Event()
        worker = PipelineWorker(names["pipeline"], enable_rtvi=False, idle_timeout_secs=None)
        worker.add_event_handler("on_pipeline_started", lambda *_: started.set())
        runner = WorkerRunner(handle_sigint=False)
        await runner.add_workers(worker)
        running = asyncio.create_task(runner.run())
        await started.wait()
        await asyncio.sleep(0.1)  # for the server to listen
        calling = asyncio.create_task(connect())
        try:
            yield echo, say
        finally:
            await worker.cancel()
            await asyncio.gather(running, asyncio.wait_for(calling, 1), return_exceptions=True)
