"""How far a live canceller must search for its echo."""

from numbers import Real
from typing import Any

from rtaec.engine.options import DEFAULT_MAX_DELAY_MS, MAX_DELAY_MS


def widened(options: dict[str, Any], buffering_s: float) -> dict[str, Any]:
    """`EchoCanceller`'s `options`, with the search reaching past the stream's own buffering.

    No search stays none, and a wrong value is left for the canceller to name.
    """
    asked: Any = options.get("max_delay_ms", DEFAULT_MAX_DELAY_MS)
    if (
        isinstance(asked, bool)
        or not isinstance(asked, Real)
        or not 0 < float(asked) < MAX_DELAY_MS
    ):
        return options
    return options | {"max_delay_ms": min(float(asked) + 1000 * buffering_s, MAX_DELAY_MS)}
