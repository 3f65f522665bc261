"""A stand-in for a speech-to-speech service, which `speech_client.py` starts on 127.0.0.1.

Like a real one it takes int16 at 16 kHz, sends int16 at 24 kHz in bursts faster than real time, and
notices by itself when the user talks. Events are lines of JSON over TCP, with sound in base64.
"""

import asyncio
import base64
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import numpy as np

from rtaec.scene import noise, voice

MIC_RATE, ANSWER_RATE = 16000, 24000
ANSWER_S = 6
DITHER_DB = -90  # about one step of int16
CHUNK_FRAMES = 100, 12000  # the least and the most in one event
BURST_PAUSE_S = 0.01
SPEECH_RMS = 400  # −38 dB of full scale: below a talker, and above what is left of an echo
SPEECH_S = 0.1  # this long above that level is speech, not a click
PAUSE_S = 0.8  # this long below it ends the user's turn


class Connection:
    """Either end of the conversation."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def send(self, kind: str, **fields: object) -> None:
        self._writer.write(json.dumps({"type": kind, **fields}).encode() + b"\n")
        await self._writer.drain()

    async def events(self) -> AsyncIterator[dict[str, Any]]:
        async for line in self._reader:
            yield json.loads(line)

    def hang_up(self) -> None:
        """Say that nothing more will be sent."""
        self._writer.write_eof()

    def close(self) -> None:
        self._writer.close()


class Conversation:
    """Gives the same answer again and again, and prints what the client says became of it."""

    def __init__(self, client: Connection) -> None:
        self._client, self._events = client, client.events()
        speech = voice("far", ANSWER_RATE, ANSWER_S)
        self._speech = np.rint(32767 * (speech + noise(len(speech), DITHER_DB))).astype("<i2")
        self._loud_s = self._quiet_s = 0.0

    async def _next_event(self) -> dict[str, Any]:
        event = await anext(self._events)
        if event["type"] == "microphone":
            block = np.frombuffer(base64.b64decode(event["audio"]), "<i2")
            seconds, loud = len(block) / MIC_RATE, block.std() > SPEECH_RMS
            self._loud_s = self._loud_s + seconds if loud else 0
            self._quiet_s = 0 if loud else self._quiet_s + seconds
        return event

    async def _speak(self) -> None:
        rng, rest = np.random.default_rng(0), self._speech
        with suppress(ConnectionError):  # `answer` notices too that the client has gone
            while len(rest):
                chunk, rest = np.split(rest, [rng.integers(*CHUNK_FRAMES)])
                await self._client.send("answer", audio=base64.b64encode(chunk.tobytes()).decode())
                await asyncio.sleep(BURST_PAUSE_S)
            await self._client.send("answer_ends")

    async def answer(self) -> None:
        """Speak until all is heard, or until the user has interrupted and paused."""
        await self._client.send("answer_begins")
        speaking = asyncio.create_task(self._speak())
        try:
            while self._loud_s < SPEECH_S:
                if (await self._next_event())["type"] == "all_heard":
                    print(f"heard all {1000 * ANSWER_S} ms", flush=True)
                    return
        finally:
            speaking.cancel()
        await self._client.send("interrupted")
        while (event := await self._next_event())["type"] != "truncate":
            pass
        print(f"interrupted after {event['heard_ms']} ms", flush=True)
        while self._quiet_s < PAUSE_S:
            await self._next_event()

    async def end(self) -> None:
        self._client.hang_up()
        async for _ in self._events:  # closing with these unread would reset the connection
            pass


@asynccontextmanager
async def stand_in(answers: int) -> AsyncIterator[tuple[str, int]]:
    """Serve on a free port, and hang up after that many answers; gives the host and the port."""
    conversations = []

    async def converse(client: Connection) -> None:
        conversation = Conversation(client)
        with suppress(StopAsyncIteration, ConnectionError):  # the client has gone
            for _ in range(answers):
                await conversation.answer()
            await conversation.end()
        client.close()

    def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        conversations.append(asyncio.create_task(converse(Connection(reader, writer))))

    async with await asyncio.start_server(connected, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()
        await asyncio.gather(*conversations)
