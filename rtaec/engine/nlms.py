"""Builds the pipeline for `filter="nlms"` and reads what it has learned. Private."""

import numpy as np
from numpy.typing import NDArray

from rtaec_kernels.loudspeaker.curve import Curve, evaluate
from rtaec_kernels.nlms.hammerstein import response
from rtaec_kernels.pipeline.nlms_pipeline import NlmsChannel, NlmsPipeline, process

from ..options import Options
from ..parameters import Nlms
from .base import Engine, is_offered
from .entry_point import entry_point
from .hammerstein import build_hammerstein
from .loudspeaker import LoudspeakerSettings

# The quantiles of a Laplacian whose peak is ten times its mean size: speech, near enough.
_SIZES = -0.1 * np.log(np.linspace(0.001, 1, 200))
_SPEECH_LIKE = np.concatenate([_SIZES, -_SIZES])


class NlmsEngine(Engine):
    def __init__(self, options: Options, nlms: Nlms) -> None:
        super().__init__(options)
        self.pipeline = NlmsPipeline([self._microphone(nlms) for _ in range(options.mic_channels)])
        self.process = entry_point(process, NlmsPipeline)
        first = self.pipeline.microphones[0].engine
        self.taps, self.basis = first.taps, first.curves[0].basis
        framed = self.framing.hop - 1 + self.framing.overlap if options.suppress else 0
        self.latency = self.early + framed

    def _microphone(self, nlms: Nlms) -> NlmsChannel:
        o = self.options
        engine = build_hammerstein(o.samplerate, o.ref_channels, o.tail_ms, nlms, o.epfes, o.seed)
        return NlmsChannel(self.new_channel(engine.taps), engine, nlms.plain)

    def room_response(self) -> NDArray[np.float32]:
        return np.stack([response(own.engine).T for own in self.pipeline.microphones], axis=1)

    def curves(self) -> list[Curve]:
        return list(self.pipeline.microphones[0].engine.curves)

    def distortion(self) -> float:
        """What no gain explains of each curve's effect on a speech-like signal."""
        worst = 0.0
        for curve in self.curves():
            x = _SPEECH_LIKE * curve.scale
            y = evaluate(curve, x)
            worst = max(worst, 1 - (x @ y) ** 2 / (x @ x * (y @ y)))
        return float(worst)

    def room(self, own: NlmsChannel, kept: bool) -> NDArray[np.float32]:
        return own.kept if kept else response(own.engine)

    def loudspeakers(self, own: NlmsChannel) -> list[LoudspeakerSettings]:
        return [
            LoudspeakerSettings(
                limiter=None, makeup=1, scale=c.scale, coefficients=tuple(c.coefficients), gain=1
            )
            for c in (own.profiled if is_offered(own) else own.engine.curves)
        ]

    def expect(
        self, own: NlmsChannel, room: NDArray[np.float32], settings: list[LoudspeakerSettings]
    ) -> None:
        own.kept[:] = room
        if self.options.epfes and settings and not any(given.limiter for given in settings):
            own.profiled = [Curve(self.basis, given.scale) for given in settings]
            for curve, taps, given in zip(own.profiled, own.kept, settings, strict=True):
                curve.coefficients[:] = given.coefficients
                taps *= given.gain * given.makeup
