"""Takes the suppressor's features from the canceller that ships."""

from typing import Any

import numpy as np

import rtaec
from rtaec_kernels.suppressor.bands import BINS


def record(
    mic: np.ndarray, ref: np.ndarray, rate: int = 16000, bins: Any = None, **options: Any
) -> dict[str, np.ndarray]:
    """What the suppressor is given in each hop: of these `bins`, or else of those up to 8 kHz."""
    aec = rtaec.EchoCanceller(rate, suppress=False, **options)
    channel, hop = aec._engine.pipeline.microphones[0].channel, aec._engine.framing.hop
    features, hops = channel.suppressor.features, len(mic) // hop
    live = {"bands": features.bands, "figures": features.figures, "bins": features.bins.values}
    live["error"] = channel.clean
    kept = {name: np.empty((hops, *now.shape), np.float32) for name, now in live.items()}
    pairs = [(kept[name], now) for name, now in live.items()]
    for at, block in enumerate(
        zip(*(x[: hops * hop].reshape(-1, hop) for x in (mic, ref)), strict=True)
    ):
        aec.process(*block)
        for store, now in pairs:
            store[at] = now
    whole = np.pad(kept["bins"][..., : 2 * hop], ((0, 0), (0, 0), (0, max(BINS - 2 * hop, 0))))
    kept["bins"] = whole[..., slice(BINS) if bins is None else bins]
    return kept
