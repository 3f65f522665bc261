"""What both filters' pipelines have in common, seen from Python. Private."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from rtaec_kernels.base.framing import Framing
from rtaec_kernels.loudspeaker.curve import Curve, evaluate
from rtaec_kernels.pipeline.channel import Channel

from ..options import Options
from ..stats import Stats
from .loudspeaker import LimiterSettings

CURVE_POINTS = 201
LEAST_DISTORTION = 1e-5  # -50 dB of the echo's power; less is reported as none


@cache
def entry_point(process: Any, pipeline: Any) -> Callable[..., None]:
    """Compile `process` once, for float32 arrays of any strides, and skip Numba's dispatch.

    The result checks nothing: its arrays must be float32 and `(frames, channels)`.
    """
    source = types.Array(types.float32, 2, "A", readonly=True, aligned=False)
    target = types.Array(types.float32, 2, "A", aligned=False)
    return process.compile((pipeline._numba_type_, source, source, target))


class Engine(ABC):
    """A pipeline's state, with its kernel in `process(pipeline, mic, ref, out)`."""

    pipeline: Any
    process: Callable[..., None]
    latency: int

    def __init__(self, options: Options) -> None:
        self.options, self.framing = options, Framing(options.samplerate)

    def new_channel(self, tail: int, index: int) -> Channel:
        options = self.options
        longest = round(options.max_delay_ms * options.samplerate / 1000)
        speakers, seed = options.ref_channels, options.seed + index
        return Channel(self.framing, speakers, tail, longest, options.suppress, seed)

    @abstractmethod
    def room_response(self) -> NDArray[np.float32]: ...

    @abstractmethod
    def curves(self) -> list[Curve]:
        """The first microphone's, one for each loudspeaker; none for a linear canceller."""

    @abstractmethod
    def distortion(self) -> float:
        """The distortion's power as a share of the echo's."""

    def limiters(self) -> list[LimiterSettings]:
        """Those that were found among the first microphone's loudspeakers."""
        return []

    def compression(self) -> float | None:
        """The gain reduction in dB of the limiter that was found, if any."""
        return None

    @abstractmethod
    def inherit_filter(self, own: Any, earlier: Any) -> None:
        """Give one microphone's filter what the same of another engine has learned."""

    def inherit(self, earlier: "Engine") -> None:
        """Take over what `earlier` learned, for a second pass over the same recording."""
        for own, old in zip(self.pipeline.microphones, earlier.pipeline.microphones, strict=True):
            self.inherit_filter(own, old)
            channel, before = own.channel, old.channel
            for stage in ("choice", "drift", "dc", "guard", "rumble", "cover"):
                setattr(channel, stage, getattr(before, stage))
            for stage in ("terms", "background"):
                setattr(channel.suppressor, stage, getattr(before.suppressor, stage))
            glided = before.drift.rate * before.hops * self.framing.hop
            delay = max(before.delay_line.delay - glided - before.jumped, 0)
            channel.delay_line.delay = min(delay, channel.delay_line.longest)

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
        guard, delay = first.guard, first.delay_line.delay + first.choice.peak_tap
        return Stats(
            erle_db=max(guard.erle_db, 0.0),
            delay_ms=1000 * delay / self.options.samplerate if first.choice.found else None,
            drift_ppm=1e6 * first.drift.rate,
            converged=guard.converged,
            distortion_db=10 * math.log10(distortion) if distortion > LEAST_DISTORTION else None,
            near_end_active=any(channel.suppressor.talk.active for channel in channels),
            nonfinite_samples=first.bad_ref + sum(channel.bad_mic for channel in channels),
            compression_db=self.compression(),
        )
