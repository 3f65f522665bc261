"""The options of `EchoCanceller`, checked, and their limits."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import cast

from rtaec.parameters import Epfes, Nlms

MIN_SAMPLERATE = 8000
MAX_SAMPLERATE = 96000
MAX_CHANNELS = 32
# Microphones times references, for whole recordings. Each pair has an echo path that takes about
# 1 MB, and 1 MB more for every 10 kHz of the rate, so that either limit comes to about 1 GB.
MAX_PAIRS = 384
MAX_PAIRS_TIMES_RATE = 64 * MAX_SAMPLERATE
MIN_TAIL_MS = 1
MAX_TAIL_MS = 2000
DEFAULT_MAX_DELAY_MS = 1000
MAX_DELAY_MS = 5000
MAX_EARLY_MS = 1000


@dataclass(frozen=True)
class Options:
    samplerate: int
    mic_channels: int
    ref_channels: int
    nlms: Nlms | None  # None: the Kalman filter
    epfes: Epfes | None  # None: a linear canceller
    suppress: bool
    tail_ms: float | None
    max_delay_ms: float
    seed: int
    ref_samplerate: int  # of what `playback` is given
    denoise: bool
    early_ms: float


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not low <= cast(float, value) <= high:  # as it is: a whole number may exceed any float
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")
    return float(value)


def _whole(name: str, value: object, low: int, high: int) -> int:
    """Accepts 48000.0 too, which is how sounddevice reports a rate."""
    number = _number(name, value, low, high)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(value) if isinstance(value, Integral) else int(number)


def check_samplerate(name: str, value: object) -> int:
    return _whole(name, value, MIN_SAMPLERATE, MAX_SAMPLERATE)


def check_pairs(name: str, microphones: int, references: int, samplerate: object) -> None:
    """Refuse a recording whose channels would take gigabytes."""
    if not isinstance(samplerate, Real) or not (rate := cast(float, samplerate)) >= MIN_SAMPLERATE:
        return  # which `check_options` refuses
    rate = min(rate, MAX_SAMPLERATE)
    if microphones * references > (most := min(MAX_PAIRS, int(MAX_PAIRS_TIMES_RATE / rate))):
        raise ValueError(
            f"{name}: {microphones} microphone channels times {references} reference channels "
            f"are over the limit of {most} pairs at {samplerate} Hz, and would take too much "
            "memory; choose fewer channels"
        )


def check_flag(name: str, value: object) -> bool:
    if type(value).__name__ != "bool":  # NumPy's has that name too
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _nlms(filter: object) -> Nlms | None:
    if isinstance(filter, Nlms):
        return filter
    if isinstance(filter, str) and filter in ("kalman", "nlms"):
        return Nlms() if filter == "nlms" else None
    kind = ValueError if isinstance(filter, str) else TypeError
    raise kind(f'filter must be "kalman", "nlms" or an rtaec.Nlms, not {filter!r}')


def _epfes(nonlinear: object, nlms: Nlms | None) -> Epfes | None:
    if not isinstance(nonlinear, Epfes):
        if type(nonlinear).__name__ != "bool":
            raise TypeError(f"nonlinear must be True, False or an rtaec.Epfes, not {nonlinear!r}")
        return Epfes() if nonlinear else None
    for name in ("direct_taps", "warmup_ms"):
        if nlms is None and getattr(nonlinear, name) is not None:
            raise ValueError(f'Epfes.{name} applies only to filter="nlms"')
    return nonlinear


def check_options(
    samplerate: object,
    *,
    mic_channels: object,
    ref_channels: object,
    filter: object,
    nonlinear: object,
    suppress: object,
    tail_ms: object,
    max_delay_ms: object,
    seed: object,
    ref_samplerate: object,
    denoise: object,
    early_ms: object,
) -> Options:
    nlms = _nlms(filter)
    if nlms is not None and nlms.taps is not None and tail_ms is not None:
        raise ValueError("give tail_ms or Nlms.taps, not both")
    if check_flag("denoise", denoise) and not check_flag("suppress", suppress):
        raise ValueError("denoise=True needs suppress=True: the suppressor is what removes noise")
    return Options(
        samplerate=check_samplerate("samplerate", samplerate),
        mic_channels=_whole("mic_channels", mic_channels, 1, MAX_CHANNELS),
        ref_channels=_whole("ref_channels", ref_channels, 1, MAX_CHANNELS),
        nlms=nlms,
        epfes=_epfes(nonlinear, nlms),
        suppress=check_flag("suppress", suppress),
        tail_ms=None if tail_ms is None else _number("tail_ms", tail_ms, MIN_TAIL_MS, MAX_TAIL_MS),
        max_delay_ms=_number("max_delay_ms", max_delay_ms, 0, MAX_DELAY_MS),
        seed=_whole("seed", seed, 0, 2**64),
        ref_samplerate=check_samplerate(
            "ref_samplerate", samplerate if ref_samplerate is None else ref_samplerate
        ),
        denoise=bool(denoise),
        early_ms=_number("early_ms", early_ms, 0, MAX_EARLY_MS),
    )
