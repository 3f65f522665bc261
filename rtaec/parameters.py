"""The paper's parameters, for `EchoCanceller(filter=Nlms(...), nonlinear=Epfes(...))`."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

MAX_PARTICLES = 10_000
MAX_TAPS = 192_000  # the longest tail at the highest rate
MAX_DIRECT_TAPS = 1001
BASES = ("piecewise", "legendre")


def _check_number(
    owner: object, name: str, low: float, high: float, ends: str = "[]", whole: bool = False
) -> None:
    """Refuse a field outside the interval, whose `ends` are brackets as in "[)". None passes."""
    value, label = getattr(owner, name), f"{type(owner).__name__}.{name}"
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        raise TypeError(f"{label} must be a {'whole ' * whole}number or None, not {value!r}")
    number: Any = value
    above = number >= low if ends[0] == "[" else number > low
    under = number <= high if ends[1] == "]" else number < high
    if not (above and under):
        raise ValueError(f"{label} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value}")


@dataclass(frozen=True, kw_only=True)
class Nlms:
    """The per-sample room filter. None means the default for real devices.

    `Nlms(plain=True)` with `nonlinear=Epfes(...)`, `suppress=False` and `max_delay_ms=0` is the
    paper's algorithm with none of our additions; None then means the paper's value.

    Attributes:
        taps: M, the filter's length in samples; give this or `tail_ms`, not both. Unless `plain`,
            it is rounded up to a multiple of 16.
        step: μ. Unless `plain`, the largest step: it backs off by itself in double talk.
        regularization: ε, added to the reference's energy in the filter, at full scale 1.
        plain: A fixed step, no whitening, no level tracking, no recovery and no output guard.
    """

    taps: int | None = None
    step: float | None = None
    regularization: float | None = None
    plain: bool = False

    def __post_init__(self) -> None:
        _check_number(self, "taps", 1, MAX_TAPS, whole=True)
        _check_number(self, "step", 0, 2, "()")
        _check_number(self, "regularization", 0, math.inf, "()")
        if not isinstance(self.plain, bool):
            raise TypeError(f"Nlms.plain must be True or False, not {self.plain!r}")


@dataclass(frozen=True, kw_only=True)
class Epfes:
    """The particle filter that learns the loudspeaker's curve. None means the filter's default.

    Attributes:
        particles: L.
        smoothing: λ, the share of its fitness that a particle keeps from step to step.
        threshold: The elite weigh more than this many times the mean weight. 1 is the paper's
            adaptive threshold; `math.inf` leaves no elite, which is the Gaussian particle filter.
        elite_share: Select by rank instead of by `threshold`: this share of the particles, the
            fittest, are the elite.
        process_noise: The variance added to each coefficient at each step. Unless the filter is
            plain, its largest value: it shrinks as the curve is learned.
        basis: "piecewise" (linear between knots) or "legendre" (the paper's orders 3, 5 and 7).
        direct_taps: The odd number of taps around the echo's peak that the particles carry.
            NLMS only.
        warmup_ms: How long the room filter adapts alone at first. NLMS only.
    """

    particles: int | None = None
    smoothing: float | None = None
    threshold: float | None = None
    elite_share: float | None = None
    process_noise: float | None = None
    basis: Literal["piecewise", "legendre"] | None = None
    direct_taps: int | None = None
    warmup_ms: float | None = None

    def __post_init__(self) -> None:
        _check_number(self, "particles", 2, MAX_PARTICLES, whole=True)
        _check_number(self, "smoothing", 0, 1, "[)")
        _check_number(self, "threshold", 0, math.inf)
        _check_number(self, "elite_share", 0, 1, "()")
        _check_number(self, "process_noise", 0, 1, "(]")
        _check_number(self, "direct_taps", 1, MAX_DIRECT_TAPS, whole=True)
        _check_number(self, "warmup_ms", 0, 3_600_000)
        if self.elite_share is not None and self.threshold is not None:
            raise ValueError("give Epfes.threshold or Epfes.elite_share, not both")
        if self.direct_taps is not None and self.direct_taps % 2 == 0:
            raise ValueError(f"Epfes.direct_taps must be odd, not {self.direct_taps}")
        if self.basis is not None and self.basis not in BASES:
            raise ValueError(f"Epfes.basis must be one of {BASES} or None, not {self.basis!r}")
