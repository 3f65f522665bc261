"""What a loudspeaker model has learned, as plain numbers, and starting from them."""

import math
from dataclasses import dataclass

import numpy as np

from rtaec_kernels.base.jit import plain
from rtaec_kernels.loudspeaker import compressor
from rtaec_kernels.loudspeaker.block_epfes import HEADROOM
from rtaec_kernels.loudspeaker.limiter_control import LEAST_ENERGY, MAKEUP_RANGE
from rtaec_kernels.loudspeaker.limiter_epfes import BEST, HIGHEST, LOWEST
from rtaec_kernels.loudspeaker.model import Loudspeaker

DB_PER_DOUBLING = 20 * math.log10(2)
START_SPREAD = 0.03  # of the particles around given numbers, in the kernels' units


@dataclass(frozen=True, kw_only=True)
class LimiterSettings:
    """A compressor, whatever the sample rate.

    Attributes:
        threshold_db: Of full scale, for the reference's peaks.
        slope: 1 - 1 / ratio, so 1 is a limiter.
        attack_ms: The time constant of a rising level.
        release_ms: That of a falling one.
        hold_ms: For how long a peak counts.
        bass_cut: 0 to 1, how far the level is measured without the bass.
    """

    threshold_db: float
    slope: float
    attack_ms: float
    release_ms: float
    hold_ms: float
    bass_cut: float


@dataclass(frozen=True, kw_only=True)
class LoudspeakerSettings:
    """The signal passes these in order. The room filter was learned behind both gains.

    Attributes:
        limiter: None if none was found.
        makeup: The gain after the limiter.
        scale: The peak at which the curve's knots are placed.
        coefficients: The curve's.
        gain: The gain after the curve.
    """

    limiter: LimiterSettings | None
    makeup: float
    scale: float
    coefficients: tuple[float, ...]
    gain: float


def read_settings(model: Loudspeaker) -> LoudspeakerSettings:
    limiter, shaper = model.limiter, model.shaper
    threshold, slope, attack, release, hold, bass_cut = limiter.bank.settings[:, 0].tolist()
    step_ms = 1000 * limiter.step_s
    found = LimiterSettings(
        threshold_db=DB_PER_DOUBLING * threshold,
        slope=slope,
        attack_ms=step_ms * 2**attack,
        release_ms=step_ms * 2**release,
        hold_ms=step_ms * 2**hold,
        bass_cut=bass_cut,
    )
    return LoudspeakerSettings(
        limiter=found if limiter.engaged else None,
        makeup=limiter.makeup,
        scale=shaper.curve.scale,
        coefficients=tuple(shaper.curve.coefficients.tolist()),
        gain=shaper.gain,
    )


def start_from(model: Loudspeaker, settings: LoudspeakerSettings) -> None:
    """Give a new model these settings. It uses them at once, and for as long as they fit.

    Raises:
        ValueError: A number is out of range, or the curve is of another basis. Nothing is changed.
    """
    limiter, shaper = model.limiter, model.shaper
    check_settings(settings, len(shaper.curve.coefficients))
    limiter.makeup = limiter.last_gain = limiter.gains[:] = settings.makeup
    shaper.curve.scale, shaper.peak = settings.scale, settings.scale / HEADROOM
    shaper.curve.coefficients[:], shaper.gain = settings.coefficients, settings.gain
    swarms = [(shaper.swarm, shaper.curve.coefficients)]
    limiter.engaged = settings.limiter is not None
    if settings.limiter is not None:
        control = model.control
        control.search.best[:] = _in_steps(settings.limiter, 1000 * limiter.step_s)
        control.search.generations, control.saved = 1, LEAST_ENERGY
        for bank, index in ((limiter.bank, 0), (control.trial.bank, BEST)):
            plain(compressor.tune)(bank, index, control.search.best)
        swarms.append((control.search.swarm, control.search.best))
    for swarm, mean in swarms:
        spread = np.resize(swarm.generator.pool, swarm.particles.shape)
        swarm.mean[:], swarm.particles[:] = mean, mean[:, None] + START_SPREAD * spread


def _in_steps(given: LimiterSettings, step_ms: float) -> list[float]:
    times = np.log2(np.array([given.attack_ms, given.release_ms, given.hold_ms]) / step_ms)
    bounded = np.clip([given.slope, *times, given.bass_cut], LOWEST[1:], HIGHEST[1:])
    return [given.threshold_db / DB_PER_DOUBLING, *bounded]


def check_settings(settings: LoudspeakerSettings, terms: int) -> None:
    if len(settings.coefficients) != terms:
        raise ValueError(f"the curve has {len(settings.coefficients)} coefficients, not {terms}")
    most = 1e6  # far beyond anything that is learned, and harmless in float32
    ranges = [("makeup", settings.makeup, *MAKEUP_RANGE)]
    ranges += [(name, getattr(settings, name), 1e-9, most) for name in ("scale", "gain")]
    ranges += [("coefficient", a, -most, most) for a in settings.coefficients]
    for name, value in vars(settings.limiter).items() if settings.limiter else ():
        low, high = {"db": (-500, 200), "ms": (1e-3, most)}.get(name[-2:], (0, 1))
        ranges.append((name, value, low, high))
    for name, value, low, high in ranges:
        if not low <= value <= high:
            raise ValueError(f"the loudspeaker's {name} must be {low:g} to {high:g}, not {value}")
