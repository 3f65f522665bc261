"""The cancellers that `rtaec bench` knows by name."""

from typing import Any

from rtaec.parameters import Epfes, Nlms

PAPER_RATE = 16000
DEFAULT_RATES = (16000, 48000)


def _paper(direct_taps: int, particles: int) -> dict[str, Any]:
    """The paper's algorithm alone. Its state is three coefficients and `direct_taps` taps."""
    return {
        "filter": Nlms(plain=True),
        "nonlinear": Epfes(direct_taps=direct_taps, particles=particles),
        "suppress": False,
        "max_delay_ms": 0,
    }


PAPER = {"C1": _paper(11, 100), "C2": _paper(41, 100), "C3": _paper(41, 20)}
ENGINES: dict[str, dict[str, Any]] = {
    "kalman": {"filter": "kalman"},
    "nlms": {"filter": "nlms"},
    **PAPER,
}
