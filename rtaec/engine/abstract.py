"""What both filters' pipelines have in common, seen from Python."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaec.engine.loudspeaker import LimiterSettings, LoudspeakerSettings
from rtaec.engine.options import Options
from rtaec.engine.overload import overload_db
from rtaec.stats import EchoState, Stats
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.delay.late_reference import SCANS_NEEDED
from rtaec_kernels.loudspeaker.curve import Curve, evaluate
from rtaec_kernels.microphone.overload import Overload
from rtaec_kernels.pipeline.channel import FITTING_MATCH, Channel
from rtaec_kernels.pipeline.echo_path import EchoPath
from rtaec_kernels.pipeline.echo_state import ABSENT, CONVERGING, SEARCHING, TRACKING
from rtaec_kernels.pipeline.jump_cover import WARY_S
from rtaec_kernels.pipeline.profile_trial import OFFERED
from rtaec_kernels.pipeline.reference_skip import skip_reference
from rtaec_kernels.suppressor.network import Weights
from rtaec_kernels.suppressor.suppressor import Suppressor

CURVE_POINTS = 201
LEAST_DISTORTION = 1e-5  # -50 dB of the echo's power; less is reported as none
_STATES = tuple(EchoState)  # in the order of the kernels' numbers


@cache
def load_weights(denoise: bool) -> Weights:
    name = "denoiser.npz" if denoise else "suppressor.npz"
    with (resources.files("rtaec") / "data" / name).open("rb") as file:
        return Weights(dict(np.load(file)))


def is_offered(own: Any) -> bool:
    """Whether this microphone has a profile that it has yet to recognise."""
    return own.channel.path.profile.step == OFFERED


class Engine(ABC):
    """A pipeline's state, with its kernel in `process(pipeline, mic, ref, out)`."""

    pipeline: Any
    process: Callable[..., None]
    latency: int
    taps: int  # of the longest tail
    basis: int  # of the curves

    def __init__(self, options: Options) -> None:
        self.options, self.framing = options, Framing(options.samplerate)
        self.early = round(options.early_ms * options.samplerate / 1000)

    def new_channel(self, tail: int, past: int) -> Channel:
        """For a filter that starts with a `tail` of so many samples, and reads a `past` too."""
        options, framing = self.options, self.framing
        longest = round(options.max_delay_ms * options.samplerate / 1000) + self.early
        path = EchoPath(framing, options.ref_channels, tail, past, longest)
        latest = path.search.lags * path.search.factor
        weights = [load_weights(False), *([load_weights(True)] if options.denoise else [])]
        suppressor = Suppressor(framing, latest, weights)
        bare = options.nlms is not None and options.nlms.plain
        overload = Overload(framing, options.epfes is not None and not bare, options.seed)
        return Channel(framing, path, self.early, overload, suppressor, options.suppress)

    @abstractmethod
    def room_response(self) -> NDArray[np.float32]: ...

    @abstractmethod
    def curves(self) -> list[Curve]:
        """The first microphone's, one for each loudspeaker; none for a linear canceller."""

    @abstractmethod
    def distortion(self) -> float:
        """The distortion's power as a share of the echo's."""

    def length(self, own: Any, kept: bool) -> int:
        """The taps of `room` that are worth passing on."""
        return self.taps

    def tail(self) -> int:
        """The first microphone's, in samples, as it is now."""
        return self.taps

    def limiters(self) -> list[LimiterSettings]:
        """Those that were found among the first microphone's loudspeakers."""
        return []

    def compression(self) -> float | None:
        """The gain reduction in dB of the limiter that was found, if any."""
        return None

    @abstractmethod
    def room(self, own: Any, kept: bool) -> NDArray[np.float32]:
        """One microphone's response, `(loudspeakers, taps)`: as last kept, or as it is now."""

    @abstractmethod
    def loudspeakers(self, own: Any) -> list[LoudspeakerSettings]:
        """The models that go with that room."""

    @abstractmethod
    def expect(
        self, own: Any, room: NDArray[np.float32], settings: list[LoudspeakerSettings]
    ) -> None:
        """Keep this room, and these models if any, for when the room is recognised."""

    @property
    def delay(self) -> float | None:
        """Frames by which the first microphone's filter delays the reference; None until found."""
        path = self.pipeline.microphones[0].channel.path
        return path.delay_line.delay if path.choice.found else None

    @property
    def fits(self) -> bool:
        """Whether an echo is being cancelled just now, which proves the delay."""
        guard = self.pipeline.microphones[0].channel.guard
        return guard.cancelling and guard.steady_match > FITTING_MATCH and not guard.pausing

    @property
    def is_tracking(self) -> bool:
        """Whether the echo was where it should be when the reference last played."""
        return self.pipeline.microphones[0].channel.state.now == TRACKING

    @property
    def finds_no_echo(self) -> bool:
        """Whether none has been proven yet, or it has gone, in a microphone that is not muted."""
        return self.pipeline.microphones[0].channel.state.now in (SEARCHING, CONVERGING, ABSENT)

    @property
    def is_playing(self) -> bool:
        """Whether the reference is more than hiss just now."""
        return self.pipeline.microphones[0].channel.activity.playing

    @property
    def hears_talk(self) -> bool:
        return any(own.channel.suppressor.near_end.active for own in self.pipeline.microphones)

    @property
    def is_quiet(self) -> bool:
        """Whether the reference has been silent for as long as any echo of it can last."""
        channel = self.pipeline.microphones[0].channel
        return channel.activity.quiet_s > channel.suppressor.reach_s

    @property
    def memory(self) -> int:
        """Frames of past reference that the stages can use, in whole hops."""
        length, hop = self.pipeline.microphones[0].channel.path.delay_line.length, self.framing.hop
        return length // hop * hop

    def frames_until(self, hops: int) -> int:
        """Of the microphone, until a multiple of that many hops is whole."""
        done = self.pipeline.microphones[0].channel.hops % hops
        return (hops - done) * self.framing.hop - self.pipeline.filled

    @property
    def hop_remaining(self) -> int:
        """Frames of the microphone that would finish the hop; 0 between two."""
        return -self.pipeline.filled % self.framing.hop

    def slip_reference(self, skipped: NDArray[np.float32], frames: int) -> None:
        """Between two hops, read on that much further, past `skipped`, or go back.

        The delay follows, so the room filter notices nothing.
        """
        for own in self.pipeline.microphones:
            skip_reference(own.channel, skipped, float(frames), False, max(-frames, 0))

    def skip_reference(self, skipped: NDArray[np.float32], later: float, jumps: bool) -> None:
        """As the kernel of that name. The echo `jumps` if the filter does not simply read on."""
        for own in self.pipeline.microphones:
            skip_reference(own.channel, skipped, float(later), jumps, 0)

    def cover_jumps(self, blind: bool) -> None:
        """The reference comes from the queue; `blind` if the echo's may not have left that yet."""
        for own in self.pipeline.microphones:
            own.channel.cover.wanted, own.channel.cover.blind = True, blind

    def expect_jumps(self) -> None:
        """The two streams have been seen to miscount, which a steady device's never do."""
        for own in self.pipeline.microphones:
            own.channel.cover.wary_s = WARY_S

    def note_gap(self, was_away: bool) -> None:
        """The microphone has come late, so the echo is about to jump.

        If it `was_away` for long, whoever talked last may have stopped meanwhile.
        """
        for own in self.pipeline.microphones:
            own.channel.cover.gap_s = 0.0
            if was_away:
                own.channel.cover.talker_s = math.inf

    def loudspeaker_curve(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        x = np.tile(np.linspace(-1, 1, CURVE_POINTS, dtype="f"), (self.options.ref_channels, 1))
        y = x.copy()
        for curve, played, heard in zip(self.curves(), x, y, strict=False):
            played *= curve.scale
            heard[:] = evaluate(curve, played)
        return x.T, y.T

    def stats(self) -> Stats:
        channels = [own.channel for own in self.pipeline.microphones]
        first, distortion = channels[0], self.distortion()
        guard, path, ms = first.guard, first.path, 1000 / self.options.samplerate
        delay = path.delay_line.delay + path.choice.peak_tap - self.early
        late = (path.late.lag + self.early) * ms if path.late.scans >= SCANS_NEEDED else None
        overloads = [db for channel in channels if (db := overload_db(channel)) is not None]
        return Stats(
            erle_db=max(guard.erle_db, 0.0),
            delay_ms=delay * ms if path.choice.found else None,
            drift_ppm=1e6 * path.drift.rate,
            converged=guard.converged,
            distortion_db=10 * math.log10(distortion) if distortion > LEAST_DISTORTION else None,
            near_end_active=self.hears_talk,
            nonfinite_samples=first.bad_ref + sum(channel.bad_mic for channel in channels),
            compression_db=self.compression(),
            echo_state=_STATES[first.state.now],
            reference_late_ms=late,
            near_end_probability=max(one.suppressor.network.near_end for one in channels),
            overload_db=max(overloads, default=None),
            tail_ms=self.tail() * ms if path.choice.found else None,
        )
