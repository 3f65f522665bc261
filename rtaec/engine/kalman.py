"""Builds the pipeline for `filter="kalman"` and reads what it has learned."""

import math

import numpy as np
from numpy.typing import NDArray

from rtaec.engine.abstract import Engine, is_offered
from rtaec.engine.loudspeaker import LimiterSettings, LoudspeakerSettings, read_settings, start_from
from rtaec.engine.options import Options
from rtaec.parameters import Epfes
from rtaec_kernels.base.entry_point import entry_point
from rtaec_kernels.epfes.swarm import Swarm
from rtaec_kernels.kalman.filter_pair import KalmanPair
from rtaec_kernels.kalman.tail import Tail
from rtaec_kernels.loudspeaker import block_epfes
from rtaec_kernels.loudspeaker.block_epfes import BlockEpfes
from rtaec_kernels.loudspeaker.curve import FLAT_LEGENDRE, PIECEWISE, Curve
from rtaec_kernels.loudspeaker.model import Loudspeaker
from rtaec_kernels.pipeline.kalman_channel import KalmanChannel
from rtaec_kernels.pipeline.kalman_pipeline import KalmanPipeline, process
from rtaec_kernels.pipeline.profile_trial import ON_TRIAL

TAIL_MS = 240  # at the start: an office's echo has fallen by 30 dB by then
SHORTEST_TAIL_MS = 112  # leaves the loudspeaker's model its early partitions, and two for the trial
LONGEST_TAIL_MS = 752  # a hall that rings for 1.2 s has fallen by 38 dB


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _models(own: KalmanChannel) -> list[Loudspeaker]:
    in_use = own.channel.path.profile.step >= ON_TRIAL
    return own.profiled if in_use and own.profiled else own.loudspeakers


class KalmanEngine(Engine):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        framing = self.framing
        lengths = SHORTEST_TAIL_MS, TAIL_MS, LONGEST_TAIL_MS
        tails_s = [_given(options.tail_ms, ms) / 1000 for ms in lengths]
        self._tails = [max(math.ceil(round(s / (2 * framing.hop_s), 6)), 2) for s in tails_s]
        self.partitions = self._tails[-1]
        self.taps = 2 * framing.hop * self.partitions
        legendre = options.epfes is not None and options.epfes.basis == "legendre"
        self.basis = FLAT_LEGENDRE if legendre else PIECEWISE
        self.pipeline = KalmanPipeline([self._microphone() for _ in range(options.mic_channels)])
        self.process = entry_point(process, KalmanPipeline)
        self.latency = self.early + framing.hop - 1 + (framing.overlap if options.suppress else 0)

    def _microphone(self) -> KalmanChannel:
        speakers, epfes = self.options.ref_channels, self.options.epfes
        pair = KalmanPair(self.framing, speakers, Tail(self.framing, *self._tails))
        models = [self._loudspeaker(epfes, k) for k in range(speakers)] if epfes else []
        hop = self.framing.hop
        channel = self.new_channel(pair.history.reach * hop, pair.history.slots * hop)
        return KalmanChannel(self.framing, channel, pair, models)

    def _loudspeaker(self, epfes: Epfes, index: int) -> Loudspeaker:
        curve = Curve(self.basis, 1.0)
        swarm = Swarm(
            len(curve.coefficients),
            epfes.particles or block_epfes.PARTICLES,
            smoothing=_given(epfes.smoothing, block_epfes.SMOOTHING),
            threshold=_given(epfes.threshold, 1.0),
            elite_share=_given(epfes.elite_share, 0.0),
            seed=self.options.seed + index,
        )
        noise = _given(epfes.process_noise, block_epfes.PROCESS_NOISE)
        shaper = BlockEpfes(self.framing, self.partitions, curve, swarm, noise)
        return Loudspeaker(self.framing, shaper, self.options.seed + index)

    def skip_reference(self, skipped: NDArray[np.float32], later: float, jumps: bool) -> None:
        super().skip_reference(skipped, later, jumps)
        for own in self.pipeline.microphones if jumps else ():
            own.pair.history.valid = own.known_past = 0

    def length(self, own: KalmanChannel, kept: bool) -> int:
        used = own.kept.used if kept else own.pair.steady.used
        return 2 * self.framing.hop * max(used, own.pair.tail.usual)

    def tail(self) -> int:
        return 2 * self.framing.hop * self.pipeline.microphones[0].pair.steady.used

    def room_response(self) -> NDArray[np.float32]:
        taps = max(self.length(own, False) for own in self.pipeline.microphones)
        responses = [
            self.room(own, False).T[:taps] * ([model.shaper.gain for model in _models(own)] or 1)
            for own in self.pipeline.microphones
        ]
        return np.stack(responses, axis=1).astype(np.float32)

    def curves(self) -> list[Curve]:
        return [model.shaper.curve for model in _models(self.pipeline.microphones[0])]

    def distortion(self) -> float:
        """The part of the modelled echo that no gain on the linear echo explains."""
        worst = 0.0
        for model in _models(self.pipeline.microphones[0]):
            c, gram = np.r_[1.0, model.shaper.curve.coefficients], model.shaper.fit.gram
            if (energy := c @ gram @ c * gram[0, 0]) > 0:
                worst = max(worst, 1 - (c @ gram[0]) ** 2 / energy)
        return float(worst)

    def limiters(self) -> list[LimiterSettings]:
        models = _models(self.pipeline.microphones[0])
        return [found for model in models if (found := read_settings(model).limiter)]

    def compression(self) -> float | None:
        limiters = [model.limiter for model in _models(self.pipeline.microphones[0])]
        return max((-20 * math.log10(x.deepest) for x in limiters if x.engaged), default=None)

    def room(self, own: KalmanChannel, kept: bool) -> NDArray[np.float32]:
        half, source = self.framing.size // 2, own.kept if kept else own.pair.steady
        taps = np.fft.irfft((source.re + 1j * source.im)[:, : half + 1])[:, :half]
        taps[np.arange(len(taps)) % self.partitions >= source.used] = 0
        return taps.reshape(self.options.ref_channels, -1).astype(np.float32)

    def loudspeakers(self, own: KalmanChannel) -> list[LoudspeakerSettings]:
        models = own.profiled if is_offered(own) else _models(own)
        return [read_settings(model) for model in models]

    def expect(
        self, own: KalmanChannel, room: NDArray[np.float32], settings: list[LoudspeakerSettings]
    ) -> None:
        spectra = np.fft.rfft(room.reshape(len(own.kept.re), -1), self.framing.size)
        own.kept.re[:, : spectra.shape[1]] = spectra.real
        own.kept.im[:, : spectra.shape[1]] = spectra.imag
        filled = np.flatnonzero(spectra.any(axis=1)) % self.partitions
        own.kept.used = max(filled.max() + 1, own.pair.tail.shortest)
        if (epfes := self.options.epfes) and settings:
            own.profiled = [self._loudspeaker(epfes, k) for k in range(len(settings))]
            for model, given in zip(own.profiled, settings, strict=True):
                start_from(model, given)
