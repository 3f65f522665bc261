"""Keeps an agent's output and its microphone in step for a canceller, in any framework. Private.

While the microphone flows it is the only clock: each of its frames uses up one of the reference.
When it has stopped, the wall clock says how much of the reference was played unheard.
"""

import math
import threading
import time

import numpy as np

from rtaec.base.resampler import Resampler
from rtaec.base.samples import INT16_SCALE, Pcm, Samples, pcm_columns
from rtaec.canceller import EchoCanceller
from rtaec.engine.options import check_samplerate
from rtaec.engine.playback import MAX_QUEUED_S
from rtaec.integrations.builder import Builder
from rtaec.integrations.half_duplex import HalfDuplex
from rtaec.integrations.unplayed import Sound, Unplayed
from rtaec.integrations.watch import Advice, Watch

# A microphone missing for longer has stopped. After a shorter gap its frames may yet come, and if
# they do not, the canceller's queue finds its place by the echo ...
STOPPED_AFTER_S = 2.0
# ... for which it must hold all that is to come. This leaves room below its bound for going back.
LOOKAHEAD_S = MAX_QUEUED_S - 20.0
# What is kept of the reference that was played unheard. The first frame of microphone to come needs
# its own length of that, and holds the echo of what came before.
KEPT_S = 0.45
# Players start and stop in steps of this length. Following them so often keeps the delay exactly.
STEP_S = 0.01
COMPILING = "is still compiling, and until then silences the microphone while the agent sounds"


def _whole_steps(seconds: float) -> float:
    return max(seconds // STEP_S, 0) * STEP_S


class Link:
    """Takes int16 PCM of any format in both directions, from any thread."""

    def __init__(self, builder: Builder, advice: Advice | None = None) -> None:
        self.builder = builder
        self.watch = Watch(advice or Advice(), builder.expected.max_delay_ms)
        self.format = builder.expected.samplerate, builder.expected.mic_channels
        self._lock = threading.Lock()
        self._unplayed = Unplayed()
        self._in_use: EchoCanceller | None = None
        self._resampler: tuple[int, Resampler] | None = None  # from that rate to `_in_use`'s
        self._heard_at = -math.inf  # when the microphone last came
        self._frame_s = 0.0  # how much of it came then
        self._ends_at = 0.0  # when all the reference will have been played
        self._paused = False
        self._half_duplex = HalfDuplex(builder.expected.max_delay_ms)

    @property
    def canceller(self) -> EchoCanceller | None:
        with self._lock:
            return self.builder.canceller(*self.format)

    @property
    def listening(self) -> bool:
        return time.monotonic() - self._heard_at < STOPPED_AFTER_S

    @property
    def has_heard(self) -> bool:
        """Whether any of the microphone has come."""
        return self.watch.has_microphone

    @property
    def ahead_s(self) -> float:
        """How much has been sent to the loudspeaker and is not yet played."""
        return max(self._ends_at - time.monotonic(), 0.0)

    def play(self, pcm: Pcm, samplerate: int, channels: int) -> None:
        """The loudspeaker will play this as soon as it has played what came before."""
        samplerate = check_samplerate("the output's sample rate", samplerate)
        columns = pcm_columns("the output's audio", pcm, channels)
        samples = np.divide(columns, INT16_SCALE, dtype=np.float32)
        if channels != (wanted := self.builder.expected.ref_channels):
            samples = np.tile(samples.mean(axis=1, keepdims=True), wanted)
        with self._lock:
            if not self.listening:
                self._forget_what_has_played(KEPT_S)
            elif idle_s := _whole_steps(
                min(time.monotonic() - self._ends_at, self._frame_s - 1e-6)
            ):
                # This starts part of the way into the microphone's next frame.
                silence = np.zeros((round(idle_s * samplerate), wanted), np.float32)
                self._unplayed.append(silence, samplerate)
            self._unplayed.append(samples, samplerate)
            self.watch.played(samples, samplerate)
            self._ends_at = time.monotonic() + self.ahead_s + len(samples) / samplerate
            if self._in_use is None and not self._paused:
                self._half_duplex.played(samples, self._ends_at)

    def clean(self, pcm: Pcm, samplerate: int, channels: int) -> bytes:
        """The microphone without its echo. While compiling it is as given, or silent in an echo."""
        samplerate = check_samplerate("the microphone's sample rate", samplerate)
        mic = pcm_columns("the microphone's audio", pcm, channels)
        with self._lock:
            self.format = samplerate, channels
            if canceller := self.builder.canceller(samplerate, channels):
                clean = self._cancel(canceller, mic)
            else:
                self.watch.say_once("compiling", COMPILING)
                self.watch.has_microphone, clean = True, mic
                self._half_duplex.missed()
            silenced = self._half_duplex.silences(len(mic) / samplerate)
            return bytes(mic.nbytes) if silenced else clean.tobytes()

    def _cancel(self, canceller: EchoCanceller, mic: Samples) -> Samples:
        samplerate, queue = canceller.samplerate, canceller._queue
        self._frame_s = len(mic) / samplerate
        if canceller is not self._in_use or not self.listening:
            self._start_listening(canceller)
        if not self._paused:
            wanted_s = LOOKAHEAD_S + (len(mic) - queue.queued) / samplerate
            self._hand_over(self._unplayed.take(wanted_s))
        clean = canceller.process(mic)
        self._heard_at = time.monotonic()
        self._ends_at = self._heard_at + queue.queued / samplerate + self._unplayed.seconds
        self.watch.heard(mic / INT16_SCALE, clean / INT16_SCALE, samplerate)
        return clean

    def _start_listening(self, canceller: EchoCanceller) -> None:
        self._forget_what_has_played(max(KEPT_S, self._frame_s))
        self._in_use, self._resampler = canceller, None
        if not self._paused:
            self._hand_over(
                self._unplayed.take(self._unplayed.seconds - self.ahead_s - self._frame_s)
            )
            canceller._keeper.pass_over()

    def _hand_over(self, sounds: list[Sound]) -> None:
        if (canceller := self._in_use) is None:
            return
        for samples, rate in sounds:
            if rate != canceller.samplerate:
                if self._resampler is None or self._resampler[0] != rate:
                    self._resampler = rate, Resampler(rate, canceller.samplerate, samples.shape[1])
                samples = self._resampler[1].process(samples)
            canceller.playback(samples)

    def _take_back(self) -> None:
        if (canceller := self._in_use) is not None and canceller._queue.queued:
            self._unplayed.put_back(canceller._queue.take_back(), canceller.samplerate)

    def _forget_what_has_played(self, but_last_s: float = 0.0) -> None:
        self._take_back()
        if not self._paused:
            self._unplayed.take(self._unplayed.seconds - self.ahead_s - but_last_s)

    def _halt(self, late_s: float) -> None:
        """Leave the canceller what has been played by `late_s` from now, and take back the rest."""
        if self._paused:
            return
        self._half_duplex.halted(time.monotonic() + late_s)
        if not self.listening:
            self._forget_what_has_played()
            return
        self._take_back()
        played_s = _whole_steps(self._unplayed.seconds - self.ahead_s)
        self._hand_over(self._unplayed.take(played_s + late_s))

    def interrupt(self) -> None:
        """The loudspeaker has dropped what it had not played."""
        with self._lock:
            self._halt(0.0)
            self.watch.interrupted()
            self._unplayed, self._ends_at = Unplayed(), time.monotonic()
            if self._resampler:
                self._resampler[1].silence()

    def pause(self, late_s: float, dropped_s: float) -> None:
        """The loudspeaker stops within `late_s`, and will resume `dropped_s` further on."""
        with self._lock:
            if not self._paused:
                self._halt(late_s)
                self._unplayed.take(dropped_s)
                self._paused = True

    def resume(self) -> None:
        with self._lock:
            if self._paused:
                self._paused, self._ends_at = False, time.monotonic() + self._unplayed.seconds
                if self._unplayed.seconds:
                    self._half_duplex.resumed(self._ends_at)

    def expect_jumps(self) -> None:
        """The client has been told to drop its buffer, and may or may not have."""
        if canceller := self._in_use:
            canceller._engine.expect_jumps()

    def assume_played(self) -> None:
        """What was sent may have been played or thrown away by now. Too soon does no harm."""
        self._ends_at = min(self._ends_at, time.monotonic())
        self.watch.interrupted()

    def stop_listening(self) -> None:
        """The microphone's next frames will be lost, not late."""
        self._heard_at = -math.inf
