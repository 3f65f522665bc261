"""A voice agent's surroundings in simulated time: a clock, a device in a room, a conversation."""

import ast
import asyncio
import re
import selectors
import socket
import threading
import time

import numpy as np
import pytest

import manual
from rtaec import scene

VOICE_RATE = 24000
LOOPBACK = "127.0.0.1"
TICK_S, TICK = 0.01, VOICE_RATE // 100
ANSWER_S = 3
# Pauses that are no whole number of any frame, so that each answer starts at another phase.
PAUSES_S = (0.513, 0.871, 0.629, 0.797, 1.443)
INTERRUPTED, INTERRUPTED_AFTER_S, INTERRUPTION_S = 3, 1.2, 1.5


def wait_until_compiled():
    for thread in threading.enumerate():
        if re.fullmatch(r"rtaec_\d+", thread.name):  # a builder's; PortAudio's never ends
            thread.join()


class _Clock(selectors.DefaultSelector):
    """Jumps over every wait, once rtaec has compiled."""

    now = 1000.0

    def select(self, timeout=None):
        wait_until_compiled()
        if events := super().select(0):
            return events
        self.now += (timeout or 0) + 1e-7
        return []


class _Loop(asyncio.SelectorEventLoop):
    def run_in_executor(self, executor, function, *args):
        future = self.create_future()
        future.set_result(function(*args))
        return future


def simulate(coroutine, most_s=300):
    """Run it as fast as it computes, with every clock simulated and only the loopback in reach."""
    clock, connect = _Clock(), socket.socket.connect

    def connect_locally(own, address):
        assert address[0] == LOOPBACK, f"a connection to {address} was opened"
        return connect(own, address)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: clock.now)
        patch.setattr(time, "time", lambda: 1.7e9 + clock.now)
        patch.setattr(socket.socket, "connect", connect_locally)
        with asyncio.Runner(loop_factory=lambda: _Loop(clock)) as runner:
            return runner.run(asyncio.wait_for(coroutine, most_s))


async def run_example(heading, **names):
    """Run the code under that heading of the manual as printed, and return its variables."""
    code = manual.example(heading).code
    if awaitable := eval(compile(code, heading, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names):
        await awaitable
    return names


def pcm(signal):
    return np.rint(np.clip(signal, -1, 0.9999) * 32768).astype("<i2").tobytes()


def signal(data):
    return np.frombuffer(data, "<i2") / 32768


def answer(index):
    return scene.voice("far", VOICE_RATE)[index * ANSWER_S * VOICE_RATE :][: ANSWER_S * VOICE_RATE]


class Device:
    """A distorting loudspeaker at 24 kHz and a microphone at `rate`, in ticks of 10 ms."""

    SIZE = 6144  # a tick and the room's response

    def __init__(self, rate, delay_ms=60):
        self.rate, self.buffer = rate, bytearray()
        self.mic, self.clean, self.playing = bytearray(), bytearray(), []
        self._size, self._hop = self.SIZE * rate // VOICE_RATE, rate // 100
        cutoff = 0.95 * min(rate / VOICE_RATE, 1)
        lowpass = cutoff * np.sinc(cutoff * np.arange(-64, 65)) * np.hanning(129)
        room = scene.room(VOICE_RATE, rt60_ms=235 - delay_ms, delay_ms=delay_ms)
        self._room = 0.5 * rate / VOICE_RATE * np.fft.rfft(np.convolve(room, lowpass), self.SIZE)
        self._air, self._talker = np.zeros(self._size), np.zeros(0)
        self._started = time.monotonic()

    @property
    def now_s(self):
        return len(self.playing) * TICK_S

    @property
    def queued_s(self):
        return len(self.buffer) / 2 / VOICE_RATE

    def talk(self, seconds):
        self._talker = self._said = 0.5 * scene.voice("near", self.rate, seconds)
        self._said_at = len(self.mic) // 2

    def tick(self):
        played = signal(bytes(self.buffer[: 2 * TICK]))
        del self.buffer[: 2 * TICK]
        self.playing.append(played.any())
        if played.any():
            spectrum = np.fft.rfft(scene.loudspeaker(played), self.SIZE) * self._room
            self._air += np.fft.irfft(spectrum, self._size)
        heard = self._air[: self._hop] + scene.noise(self._hop, -75, len(self.playing))
        said, self._talker = np.split(self._talker, [self._hop])
        heard[: len(said)] += said
        self._air = np.r_[self._air[self._hop :], np.zeros(self._hop)]
        self.mic += pcm(heard)
        return pcm(heard)

    async def frames(self, ticks):
        """The microphone in real time, that many ticks at once."""
        self._started = time.monotonic()
        while True:
            frame = b""
            for _ in range(ticks):
                await asyncio.sleep(self._started + self.now_s + TICK_S - time.monotonic())
                frame += self.tick()
            await asyncio.sleep(0.3 * TICK_S)  # so that arrivals do not tell when a tick is
            yield frame

    async def write(self, data, most_s):
        """Queue `data`, and wait until the buffer is down to `most_s`."""
        self.buffer += data
        await self.drain(most_s)

    async def drain(self, most_s=0.0):
        while self.queued_s > most_s:
            await asyncio.sleep(TICK_S / 2)

    def removed_db(self, start_s, stop_s):
        part = slice(round(start_s * self.rate), round(stop_s * self.rate))
        return scene.ratio_db(signal(bytes(self.mic))[part], signal(bytes(self.clean))[part])

    def assert_keeps_the_talker(self, through=lambda said: said):
        """Silence has no echo either: the last `talk` must keep its level and its waveform."""
        said = through(self._said)
        heard = signal(bytes(self.clean))[self._said_at :][: len(said) + self.rate // 50]
        heard = heard[np.correlate(heard, said).argmax() :][: len(said)]
        assert abs(scene.ratio_db(heard, said)) < 3
        assert np.corrcoef(heard, said)[0, 1] > 0.8


class Conversation:
    """Five answers, the fourth interrupted. `turns` gets the times at which a turn starts."""

    def __init__(self, device):
        self.device, self.turns, self.answers, self.interruption = device, [], [], None

    def turn_started(self):
        self.turns.append(self.device.now_s)

    async def hold(self, say):
        device = self.device
        for index, pause_s in enumerate(PAUSES_S):
            await asyncio.sleep(pause_s)
            start_s = device.now_s
            await say(answer(index))
            while not device.playing[-1]:
                await asyncio.sleep(TICK_S)
            if index == INTERRUPTED:
                await asyncio.sleep(INTERRUPTED_AFTER_S)
                self.interruption = device.now_s
                self.answers.append((start_s, device.now_s - 0.05))
                device.talk(INTERRUPTION_S)
                await asyncio.sleep(INTERRUPTION_S + 1)
            else:
                await asyncio.sleep(ANSWER_S + 0.3)
                self.answers.append((start_s, device.now_s - 0.1))

    def check(self):
        device, start_s = self.device, self.interruption
        removed = [device.removed_db(*answer) for answer in self.answers]
        kept = -device.removed_db(start_s + 1, start_s + INTERRUPTION_S)
        turns = [round(turn - start_s, 2) for turn in self.turns]
        print("dB removed", np.round(removed, 1), f"talker {kept:.1f} dB, turns at {turns} s")
        assert min(removed) > 25
        assert turns and 0 < turns[0] < 0.7 and turns[-1] < INTERRUPTION_S + 0.3
        assert kept > -3
        device.assert_keeps_the_talker()
        cut_off = round((start_s + 1.3) / TICK_S)
        assert not any(device.playing[cut_off : cut_off + 30])
