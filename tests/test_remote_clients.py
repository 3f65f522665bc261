"""`playback` and `process` at a server with no framework, whose client miscounts in every way."""

import asyncio
from unittest.mock import Mock

import numpy as np
import pytest

import rtaec
from agent_rig import VOICE_RATE, pcm, signal, simulate
from remote_call import PACKET_S, Call, Client, Habits
from rtaec.engine.lead_keeper import LeadKeeper
from rtaec_kernels.base.framing import Framing

SPEECH_RMS, SPEECH_PACKETS, PAUSE_PACKETS = 0.01, 5, 25


class Server:
    """Sends `chunk_s` at a time in real time, silence too; or with None, each answer at once.

    Like pipecat's websockets, it sends a chunk too many whenever it has the client clear.
    """

    def __init__(self, call, chunk_s, **options):
        self.call, self.client, self.chunk_s, self.unsent = call, call.client, chunk_s, b""
        self.aec = rtaec.EchoCanceller(self.client.in_rate, ref_samplerate=VOICE_RATE, **options)
        self.sent_s = 0.0
        self.loud, self.quiet, self.muted = 0, PAUSE_PACKETS, 0

    def send(self, data):
        self.aec.playback(data)
        self.client.receive(data)

    async def say(self, voice):
        if self.chunk_s:
            self.unsent += pcm(voice)
        else:
            self.send(pcm(voice))

    def detect_turn(self, clean):
        loud = signal(clean).std() > SPEECH_RMS
        self.loud = self.loud + 1 if loud else 0
        if self.loud >= SPEECH_PACKETS:
            if self.quiet >= PAUSE_PACKETS:
                self.call.turn_started()
                self.unsent = b""
                self.client.interrupted()
                if self.chunk_s:
                    self.sent_s -= self.chunk_s * self.client.habits.clears
                else:
                    self.aec.stop_playback()
            self.quiet = 0
        self.quiet += not loud

    async def run(self):
        played_s = 0.0
        async for heard in self.client.packets():
            played_s += PACKET_S
            while self.chunk_s and self.sent_s < played_s - 1e-6:
                size = 2 * round(self.chunk_s * VOICE_RATE)
                self.sent_s += self.chunk_s
                self.send(self.unsent[:size].ljust(size, b"\0"))
                self.unsent = self.unsent[size:]
            if self.client.sends():
                self.call.listen(heard, clean := self.aec.process(heard))
                self.detect_turn(clean)
                self.muted += self.aec._engine.pipeline.microphones[0].channel.cover.covering


def converse(habits, turns=10, chunk_s=0.04, rate=16000, seed=0, room=None, **options):
    server = Server(Call(Client(habits, VOICE_RATE, rate, seed, room), seed), chunk_s, **options)

    async def main():
        running = asyncio.create_task(server.run())
        await server.call.hold(server.say, turns)
        running.cancel()

    simulate(main(), 1e4)
    return server


@pytest.mark.parametrize(
    ("habits", "how"),
    [
        (Habits(buffer_s=0.02), {"rate": 8000}),
        (Habits(buffer_s=0.5), {"rate": 48000}),
        (Habits(buffer_s=0.3), {"chunk_s": 0.2}),
        (Habits(mutes=0.7), {}),
        (Habits(lost=0.01), {"turns": 20}),
        (Habits(lost=0.01), {"filter": "nlms"}),
        (Habits(), {"chunk_s": None}),
        (Habits(lost=0.01, line_s=0.12), {"chunk_s": None, "turns": 14}),
    ],
)
def test_every_answer_is_cancelled_and_the_user_is_heard(habits, how):
    converse(habits, **how).call.check()


@pytest.mark.parametrize("proven", [False, True])
def test_the_queue_goes_back_only_from_a_delay_that_has_cancelled(proven):
    """From a false match it would go back so far that the real echo came before its reference."""
    rate = 16000
    engine = Mock(delay=0.8 * rate, fits=proven, is_quiet=True, memory=rate, framing=Framing(rate))
    engine.options = Mock(samplerate=rate, max_delay_ms=1000)
    keeper = LeadKeeper(queue := Mock(pushes=0, moved=0, written=0), engine)
    keeper._backlog = Mock(streaming=True, steady=0.08 * rate, latest=0.08 * rate)
    keeper.check()
    assert queue.skip.called == proven


def test_a_client_that_never_miscounts_has_nothing_muted():
    server = converse(Habits(clears=False))
    server.call.check()
    assert server.muted == 0


def test_a_user_with_a_headset_has_nothing_muted_whatever_is_lost():
    server = converse(Habits(lost=0.02, mutes=0.7), room=np.zeros(1))
    assert server.muted == 0
    assert all(part.turns and part.removed_db < 1 for part in server.call.sentences)
