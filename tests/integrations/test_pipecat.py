"""`EchoFilter` in a real pipecat pipeline, with pipecat's voice detector and a simulated device."""

import asyncio
import contextlib

import numpy as np
import pytest

pytest.importorskip("pipecat", reason="needs the pipecat extra")

from pipecat.audio.filters.base_audio_filter import BaseAudioFilter
from pipecat.audio.mixers.base_audio_mixer import BaseAudioMixer
from pipecat.audio.vad.silero import SileroVADAnalyzer
from pipecat.frames import frames
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.audio.vad_processor import VADProcessor
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.transports.base_input import BaseInputTransport
from pipecat.transports.base_output import BaseOutputTransport
from pipecat.transports.base_transport import BaseTransport, TransportParams
from pipecat.workers.runner import WorkerRunner

from agent_rig import VOICE_RATE, Conversation, Device, answer, pcm, run_example, signal, simulate
from rtaec import scene
from rtaec.integrations.builder import Builder
from rtaec.integrations.link import Link
from rtaec.integrations.pipecat import EchoFilter

SOUND_CARD_S, TRACK_S = 0.02, 1.0  # a buffer that plays out, and one that an interruption clears


class Microphone(BaseInputTransport):
    async def start(self, frame):
        await super().start(frame)
        await self.set_transport_ready(frame)
        self.recording = self.create_task(self.record())

    async def record(self):
        async for audio in self.device.frames(2):
            await self.push_audio_frame(frames.InputAudioRawFrame(audio, self.sample_rate, 1))

    async def cleanup(self):
        await self.cancel_task(self.recording)
        await super().cleanup()


class Loudspeaker(BaseOutputTransport):
    async def start(self, frame):
        await super().start(frame)
        await self.set_transport_ready(frame)

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        if isinstance(frame, frames.InterruptionFrame) and self.buffer_s == TRACK_S:
            self.device.buffer.clear()

    async def write_audio_frame(self, frame):
        await self.device.write(frame.audio, self.buffer_s)
        return True


class Transport(BaseTransport):
    def __init__(self, params, device, buffer_s=SOUND_CARD_S):
        super().__init__()
        self.microphone, self.loudspeaker = Microphone(params), Loudspeaker(params)
        self.microphone.device = self.loudspeaker.device = device
        self.loudspeaker.buffer_s = buffer_s

    def input(self):
        return self.microphone

    def output(self):
        return self.loudspeaker


class Listener(FrameProcessor):
    """Records what the agent hears, and interrupts it when the detector starts a turn."""

    def __init__(self, call):
        super().__init__()
        self.call = call

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        await self.push_frame(frame, direction)
        if isinstance(frame, frames.InputAudioRawFrame):
            self.call.device.clean += frame.audio
        elif isinstance(frame, frames.VADUserStartedSpeakingFrame):
            self.call.turn_started()
            await self.broadcast_interruption()


@contextlib.asynccontextmanager
async def running(pipeline, rate):
    worker = PipelineWorker(pipeline, params=PipelineParams(audio_in_sample_rate=rate))
    runner = WorkerRunner(handle_sigint=False)
    await runner.add_workers(worker)
    task = asyncio.create_task(runner.run())

    async def say(voice):
        await worker.queue_frame(frames.TTSAudioRawFrame(pcm(voice), VOICE_RATE, 1))
        await worker.queue_frame(frames.TTSStoppedFrame())

    try:
        yield worker, say
    finally:
        await worker.cancel()
        await task


async def example(call, buffer_s=SOUND_CARD_S):
    return await run_example(
        "pipecat",
        make_transport=lambda params: Transport(params, call.device, buffer_s),
        agent=[VADProcessor(vad_analyzer=SileroVADAnalyzer()), Listener(call)],
    )


@pytest.mark.parametrize(("rate", "buffer_s"), [(16000, SOUND_CARD_S), (8000, TRACK_S)])
def test_the_agent_hears_an_interruption_and_never_itself(rate, buffer_s):
    async def main():
        call = Conversation(Device(rate))
        names = await example(call, buffer_s)
        async with running(names["pipeline"], rate) as (_, say):
            await call.hold(say)
        assert names["echo"].canceller.samplerate == rate
        return call

    simulate(main()).check()


def test_switched_off_the_agent_interrupts_itself_and_switched_on_it_does_not():
    async def main():
        call = Conversation(device := Device(16000))
        async with running((await example(call))["pipeline"], 16000) as (worker, say):
            await worker.queue_frame(frames.FilterEnableFrame(False))
            await say(answer(0))
            await asyncio.sleep(2)
            assert call.turns and device.clean == device.mic[: len(device.clean)]
            call.turns.clear()
            await worker.queue_frame(frames.FilterEnableFrame(True))
            await say(answer(1))
            await asyncio.sleep(3.5)
            assert not call.turns and device.removed_db(2.1, 5) > 25
            device.talk(1.5)
            await asyncio.sleep(2)
        assert call.turns
        device.assert_keeps_the_talker()

    simulate(main())


class Chatter(BaseAudioMixer):
    """Background sound, once a frame has switched it on."""

    sound = b""

    async def start(self, sample_rate):
        self.rate = sample_rate

    async def stop(self):
        self.rate = None

    async def process_frame(self, frame):
        self.sound = pcm(scene.voice("other", self.rate))

    async def mix(self, audio):
        added, self.sound = self.sound[: len(audio)], self.sound[len(audio) :]
        return pcm(signal(audio) + signal(added)) if added else audio


def test_the_sound_of_another_mixer_is_cancelled_too():
    async def main():
        call, echo, chatter = Conversation(Device(16000)), EchoFilter(tail_ms=320), Chatter()
        params = TransportParams(audio_in_enabled=True, audio_out_enabled=True)
        params.audio_in_filter, params.audio_out_mixer = echo, echo.mixer(chatter)
        transport = Transport(params, call.device)
        pipeline = Pipeline([transport.input(), Listener(call), transport.output()])
        async with running(pipeline, 16000) as (worker, _):
            await worker.queue_frame(frames.MixerEnableFrame(True))
            await asyncio.sleep(4)
            call.device.talk(1.5)
            await asyncio.sleep(2)
        assert call.device.removed_db(2, 3.9) > 25
        call.device.assert_keeps_the_talker()
        assert chatter.rate is None and len(echo.canceller.room_response()) == 320 * 16

    simulate(main())


def test_silence_for_a_transport_that_never_blocks_is_paced():
    async def main():
        mixer, loop = EchoFilter().mixer(), asyncio.get_running_loop()
        await mixer.start(VOICE_RATE)
        start = loop.time()
        for _ in range(100):
            await mixer.mix(bytes(2 * VOICE_RATE // 25))
        return loop.time() - start

    assert simulate(main()) == pytest.approx(4, abs=0.2)


def test_a_filter_without_its_mixer_says_so(said):
    with pytest.raises(RuntimeError, match="audio_out_mixer"):
        asyncio.run(EchoFilter().start(16000))
    (message,) = said
    assert "no reference" in message and "audio_out_mixer" in message


def test_a_filter_with_both_ways_to_its_reference_says_so():
    echo = EchoFilter()
    echo.mixer(), echo.output_filter()
    with pytest.raises(RuntimeError, match="two references"):
        asyncio.run(echo.start(16000))


class Inverter(BaseAudioFilter):
    rate = frame = None

    async def start(self, sample_rate):
        self.rate = sample_rate

    async def stop(self):
        self.rate = None

    async def process_frame(self, frame):
        self.frame = frame

    async def filter(self, audio):
        return pcm(-signal(audio))


def test_the_reference_is_what_another_output_filter_gives():
    async def main():
        echo, inverter, sound = EchoFilter(), Inverter(), scene.noise(2400, -20)
        outer = echo.output_filter(inverter)
        await outer.start(VOICE_RATE)
        await outer.process_frame(frame := frames.FilterEnableFrame(True))
        assert (inverter.rate, inverter.frame) == (VOICE_RATE, frame)
        assert await outer.filter(pcm(sound)) == pcm(-sound)
        await asyncio.sleep(0.2)
        await outer.stop()
        await asyncio.sleep(0.2)
        reference = np.concatenate([part for part, _ in echo._link._unplayed.take(1)])
        assert pcm(reference[:2400]) == pcm(-sound) and not reference[2400:].any()
        assert len(reference) / VOICE_RATE == pytest.approx(0.2, abs=0.011)
        assert inverter.rate is None

    simulate(main())


def fail_once(monkeypatch, owner, name):
    def fail(*arguments):
        monkeypatch.undo()
        raise MemoryError

    monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize("fault", ["half a sample", "clean", "play"])
def test_one_bad_frame_does_not_end_the_cancelling(fault, said, monkeypatch):
    async def main():
        call = Conversation(Device(16000))
        names = await example(call)
        async with running(names["pipeline"], 16000) as (_, say):
            await asyncio.sleep(0.3)
            if fault == "half a sample":
                frame = frames.InputAudioRawFrame(bytes(1), 16000, 1)
                await names["transport"].microphone.push_audio_frame(frame)
            else:
                fail_once(monkeypatch, Link, fault)
            await call.hold(say)
        return call

    simulate(main()).check()
    assert ["MemoryError" in message for message in said] == [True] * (fault != "half a sample")


def test_a_frame_that_ends_within_a_sample_is_cleaned_up_to_there():
    async def main():
        heard, echoes = pcm(scene.noise(1600, -20)), (EchoFilter(), EchoFilter())
        for echo in echoes:
            echo.mixer()
            await echo.start(16000)
        assert await echoes[0].filter(heard + b"7") == await echoes[1].filter(heard)

    simulate(main())


def test_while_compiling_the_agent_does_not_hear_itself_and_says_so_once(said, monkeypatch):
    async def main():
        call = Conversation(device := Device(16000))
        with monkeypatch.context() as compiling:
            compiling.setattr(Builder, "canceller", lambda *_: None)
            async with running((await example(call))["pipeline"], 16000) as (_, say):
                await say(answer(0))
                await asyncio.sleep(4.6)
                assert not call.turns and device.removed_db(0, 4.5) > 40
                device.talk(1.5)
                await asyncio.sleep(3)
                assert call.turns
                device.assert_keeps_the_talker()
                call.turns.clear()
                await say(scene.voice("far", VOICE_RATE, 8))
                await asyncio.sleep(1.5)
                compiling.undo()
                await asyncio.sleep(4)
                assert not call.turns and device.removed_db(7.6, 13) > 30
                device.talk(1.5)
                await asyncio.sleep(2)
        assert call.turns
        device.assert_keeps_the_talker()

    simulate(main())
    (message,) = said
    assert "compiling" in message
