"""The far side of a network: a client that plays what an agent sends, and a user who takes turns.

Nothing here knows of rtaec or of a framework. All goes by `time.monotonic`, real or simulated.
"""

import asyncio
import functools
import time
from dataclasses import dataclass, field

import numpy as np
import soxr

from agent_rig import VOICE_RATE, pcm, signal
from rtaec import scene

PACKET_S = 0.02
AIR_RATE, AIR = 48000, 960  # the room is simulated at this rate, a packet at a time
ROOM_PACKETS = 12


@dataclass(frozen=True)
class Habits:
    """What sets one client apart from another."""

    buffer_s: float = 0.2  # that it gathers before it plays, and again once it has run dry
    line_s: float = 0.03  # from its buffer to the microphone; no interruption reaches that
    clears: bool = True  # drops its buffer when told to
    lost: float = 0.0  # of its packets never arrive
    mutes: float = 0.0  # in this share of the turns it sends nothing for a while
    late_s: float = 0.0  # it connects this long after the greeting has begun


@functools.cache
def voice(name, rate):
    return scene.voice(name, rate)


class Client:
    """A playout buffer, a loudspeaker that saturates, a room, and a microphone."""

    def __init__(self, habits, out_rate, in_rate, seed=0, room=None):
        self.habits, self.out_rate, self.in_rate = habits, out_rate, in_rate
        self.muted, self._rng = False, np.random.default_rng([seed, 1])
        room = scene.room(AIR_RATE, seed=seed) if room is None else room
        band = 0.9 * min(in_rate, out_rate) / AIR_RATE
        room = np.convolve(room, band * np.sinc(band * np.arange(-120, 121)) * np.hanning(241))
        room = 0.5 * AIR_RATE / out_rate * room[: (ROOM_PACKETS - 1) * AIR]
        self._room, self._line = np.fft.rfft(room, ROOM_PACKETS * AIR), habits.line_s
        self._air = np.zeros(ROOM_PACKETS * AIR + round(habits.line_s * AIR_RATE))
        self._speech = np.zeros(0)
        self.clear()

    def clear(self):
        self._buffer, self._filling = bytearray(), True

    def interrupted(self):
        if self.habits.clears:
            self.clear()

    def receive(self, data):
        self._buffer += data

    @property
    def buffered_s(self):
        return len(self._buffer) / 2 / self.out_rate

    def talk(self, speech):
        self._speech = soxr.resample(speech, VOICE_RATE, self.in_rate)

    def _play(self):
        self._filling = self.buffered_s < (self.habits.buffer_s if self._filling else PACKET_S)
        if self._filling:
            return
        size, played = 2 * round(PACKET_S * self.out_rate), np.zeros(AIR)
        played[:: AIR_RATE // self.out_rate] = scene.loudspeaker(signal(self._buffer[:size]))
        del self._buffer[:size]
        if played.any():
            size = ROOM_PACKETS * AIR
            self._air[-size:] += np.fft.irfft(np.fft.rfft(played, size) * self._room)

    def packet(self):
        """Play 20 ms, and return what the microphone hears meanwhile."""
        self._play()
        heard = self._air[: AIR : AIR_RATE // self.in_rate]
        heard = heard + self._rng.normal(0, 5e-4, len(heard))
        said, self._speech = self._speech[: len(heard)], self._speech[len(heard) :]
        heard[: len(said)] += said
        self._air = np.concatenate([self._air[AIR:], np.zeros(AIR)])
        return pcm(heard)

    def sends(self):
        """Whether the next packet gets through."""
        return self._rng.random() >= self.habits.lost and not self.muted

    async def packets(self):
        due = time.monotonic()
        while True:
            due += PACKET_S
            await asyncio.sleep(due - time.monotonic())
            yield self.packet()


@dataclass
class Part:
    """An answer, or what the user says: the energies before and after the canceller."""

    heard: float = 1e-9
    clean: float = 1e-9
    turns: int = 0  # that a voice detector started meanwhile

    @property
    def removed_db(self):
        return 10 * np.log10(self.heard / self.clean)


@dataclass
class Call:
    """An agent's answers, after or into each of which the user says a sentence."""

    client: Client
    seed: int = 0
    voices: tuple = field(
        default_factory=lambda: (voice("far", VOICE_RATE), voice("near", VOICE_RATE))
    )
    answers: list = field(default_factory=list)
    sentences: list = field(default_factory=list)  # each without the time that an echo may last
    _now: Part = field(default_factory=Part)

    def listen(self, heard, clean):
        self._now.heard += np.square(signal(heard)).sum()
        self._now.clean += np.square(signal(clean)).sum()

    def turn_started(self):
        self._now.turns += 1

    async def _mute(self, after_s, seconds):
        await asyncio.sleep(after_s)
        self.client.muted = True
        await asyncio.sleep(seconds)
        self.client.muted = False

    async def hold(self, say, turns):
        rng, habits = np.random.default_rng([self.seed, 2 + len(self.answers)]), self.client.habits

        def piece(voice, seconds):
            size = round(seconds * VOICE_RATE)
            fade = np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / 240, 1)
            while True:  # until every half second of it holds some speech
                cut = voice[rng.integers(len(voice) - size) :][:size]
                if (
                    min(part.std() for part in np.array_split(cut, round(2 * seconds)))
                    > voice.std() / 4
                ):
                    return fade * cut

        for turn in range(turns):
            answer_s, pause_s = rng.uniform(3, 5), rng.uniform(0.6, 1.5)
            barges_in = turn > 0 and rng.random() < 0.3
            listens_s = (
                rng.uniform(2, answer_s - 0.5) if barges_in else answer_s + rng.uniform(1, 2)
            )
            if turn > 0 and rng.random() < habits.mutes:  # over by the answer's middle
                end_s = rng.uniform(0.2, pause_s + 1.2)
                seconds = rng.uniform(0.1, end_s) + (extra_s := rng.choice([0, 0, 3]))
                pause_s += extra_s
                self._muting = asyncio.create_task(self._mute(end_s + extra_s - seconds, seconds))
            await asyncio.sleep(pause_s)
            self.answers.append(answer := Part())
            self._now = answer
            await say(piece(self.voices[0], answer_s))
            await asyncio.sleep(listens_s)
            self._now = onset = Part()
            self.client.talk(0.5 * piece(self.voices[1], 2))
            await asyncio.sleep(1.2)
            self.sentences.append(sentence := Part(turns=onset.turns))
            self._now = sentence
            await asyncio.sleep(1.1)
            self._now = Part()

    def check(self):
        """Every answer but the first loses 20 dB, none starts a turn, and the user is heard."""
        removed = np.array([answer.removed_db for answer in self.answers])
        lost = np.array([sentence.removed_db for sentence in self.sentences])
        print(
            f"dB removed: first {removed[0]:.0f}, then least {removed[1:].min():.0f} and median "
            f"{np.median(removed[1:]):.0f}; of the user at most {lost.max():.1f}"
        )
        assert removed[1:].min() >= 20
        assert not any(answer.turns for answer in self.answers)
        assert all(sentence.turns for sentence in self.sentences)
        assert lost.max() < 3
