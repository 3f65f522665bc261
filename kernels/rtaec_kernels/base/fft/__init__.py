"""Real Fourier transforms. Start at `transforms`, which is all that a stage uses.

It calls the `passes` over memory. Those are made of `butterflies`, and `tracing` turns both into
straight vector code.
"""

from .transforms import Fft, Spectrum, forward, inverse, power

__all__ = ["Fft", "Spectrum", "forward", "inverse", "power"]
