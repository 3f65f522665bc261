"""Builds the pipeline for `filter="nlms"` and reads what it has learned."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaec.engine.abstract import Engine, is_offered
from rtaec.engine.loudspeaker import LoudspeakerSettings
from rtaec.engine.options import Options
from rtaec.parameters import Epfes, Nlms
from rtaec_kernels.base.entry_point import entry_point
from rtaec_kernels.base.simd.lanes import padded
from rtaec_kernels.epfes.swarm import Swarm
from rtaec_kernels.loudspeaker.curve import FLAT_LEGENDRE, LEGENDRE, PIECEWISE, Curve, evaluate
from rtaec_kernels.nlms.direct_path import DirectPath
from rtaec_kernels.nlms.direct_path_control import SMALLEST_SCALE
from rtaec_kernels.nlms.filter import AdaptiveNlms
from rtaec_kernels.nlms.hammerstein import Hammerstein, response
from rtaec_kernels.nlms.history import History
from rtaec_kernels.nlms.plain_filter import PlainNlms
from rtaec_kernels.pipeline.nlms_pipeline import NlmsChannel, NlmsPipeline, process

FRAME_S = 0.01  # between updates of the whitener, the step's control and the tracked peak
DEFAULT_TAIL_MS = 128

# The paper's C1 with P3. Its process noise, 0.01, diverges: see docs/paper.md.
PAPER_NLMS = Nlms(taps=254, step=0.5, regularization=1e-4)
PAPER_EPFES = Epfes(
    particles=100,
    smoothing=0.7,
    threshold=1.0,
    process_noise=1e-7,
    basis="legendre",
    direct_taps=11,
    warmup_ms=100,
)
# The step is only a ceiling here, and the regularization only keeps digital silence harmless.
DEVICE_NLMS = Nlms(step=0.6, regularization=1e-9)
DEVICE_EPFES = replace(
    PAPER_EPFES, particles=32, process_noise=3e-4, basis="piecewise", direct_taps=7
)
# Legendre terms reach 10 times the size of the piecewise ones, and are in play at every sample.
DEVICE_LEGENDRE_EPFES = replace(DEVICE_EPFES, process_noise=1e-6, basis="legendre")

# The quantiles of a Laplacian whose peak is ten times its mean size: speech, near enough.
_SIZES = -0.1 * np.log(np.linspace(0.001, 1, 200))
_SPEECH_LIKE = np.concatenate([_SIZES, -_SIZES])


def _filled(given: Nlms | Epfes, defaults: Nlms | Epfes) -> dict[str, Any]:
    return asdict(defaults) | {k: v for k, v in asdict(given).items() if v is not None}


def build_hammerstein(
    samplerate: int,
    ref_channels: int,
    tail_ms: float | None,
    nlms: Nlms,
    epfes: Epfes | None,
    seed: int,
) -> Hammerstein:
    """The engine for one microphone; without `epfes` it is linear."""
    if nlms.taps is not None and tail_ms is not None:
        raise ValueError("give Nlms.taps or tail_ms, not both")
    room = _filled(nlms, PAPER_NLMS if nlms.plain else DEVICE_NLMS)
    device = DEVICE_LEGENDRE_EPFES if epfes and epfes.basis == "legendre" else DEVICE_EPFES
    swarm = _filled(epfes or Epfes(), PAPER_EPFES if nlms.plain else device)
    taps = room["taps"]
    if tail_ms is not None or taps is None:
        taps = max(1, round((tail_ms or DEFAULT_TAIL_MS) * samplerate / 1000))
    if not nlms.plain:
        taps = padded(taps)
    if epfes is not None and (epfes.direct_taps or 0) > taps:
        raise ValueError(f"Epfes.direct_taps is {epfes.direct_taps}, more than all {taps} taps")

    legendre = LEGENDRE if nlms.plain else FLAT_LEGENDRE
    basis = PIECEWISE if swarm["basis"] == "piecewise" else legendre
    scale, frame = 1.0 if nlms.plain else SMALLEST_SCALE, padded(round(FRAME_S * samplerate))
    histories = [History(Curve(basis, scale), taps, frame) for _ in range(ref_channels)]

    paths, direct_taps = [], min(swarm["direct_taps"], taps)
    for channel, history in enumerate(histories if epfes is not None else []):
        particles = Swarm(
            len(history.curve.coefficients) + direct_taps,
            swarm["particles"],
            smoothing=swarm["smoothing"],
            threshold=swarm["threshold"],
            elite_share=swarm["elite_share"] or 0.0,
            inherit=not nlms.plain,
            seed=seed * ref_channels + channel,
        )
        paths.append(DirectPath(history, particles, direct_taps, swarm["process_noise"]))

    step, regularization = room["step"], room["regularization"]
    return Hammerstein(
        samplerate,
        taps,
        PlainNlms(histories, taps, step, regularization)
        if nlms.plain
        else AdaptiveNlms(histories, samplerate, taps, step, regularization),
        paths,
        warmup=round(swarm["warmup_ms"] * samplerate / 1000),
    )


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
        return NlmsChannel(self.new_channel(engine.taps, engine.taps), engine, nlms.plain)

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
