"""Builds the per-sample engine from a user's parameters, filling in the defaults."""

from dataclasses import asdict, replace
from typing import Any

from rtaec_kernels.base.lanes import padded
from rtaec_kernels.epfes.swarm import Swarm
from rtaec_kernels.loudspeaker.curve import FLAT_LEGENDRE, LEGENDRE, PIECEWISE, Curve
from rtaec_kernels.nlms.direct_path import DirectPath
from rtaec_kernels.nlms.direct_path_control import SMALLEST_SCALE
from rtaec_kernels.nlms.filter import AdaptiveNlms
from rtaec_kernels.nlms.hammerstein import Hammerstein
from rtaec_kernels.nlms.history import History
from rtaec_kernels.nlms.plain_filter import PlainNlms

from ..parameters import Epfes, Nlms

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
