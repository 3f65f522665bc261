"""The steady noise in the microphone, bin by bin, and a likeness of it to fill gaps with."""

import numpy as np

from .framing import Framing
from .generator import Generator, run_start
from .jit import kernel
from .state import Floats, State, zeros
from .vectors import TINY

SMOOTHING_S = 0.05
FALL_S = 0.15
RISE_S = 1.0
CREEP_DB_PER_S = 2.0
NOISE_SPREAD = 2.5
START_HOPS = 6


class Background(State):
    hop_s: float
    smooth: Floats
    power: Floats
    hops: int
    generator: Generator

    def __init__(self, framing: Framing, seed: int) -> None:
        self.hop_s, self.generator = framing.hop_s, Generator(seed, framing.bins)
        self.smooth, self.power = zeros(framing.bins), zeros(framing.bins)


@kernel
def follow_background(background: Background, error: Floats, residual: Floats) -> None:
    """Average what stays near the estimate; creep up under what does not, unless it is echo."""
    f, smooth, noise = np.float32, background.smooth, background.power
    hop_s, spread = background.hop_s, f(NOISE_SPREAD)
    rate, fall, rise = f(hop_s / SMOOTHING_S), f(hop_s / FALL_S), f(hop_s / RISE_S)
    creep = f(0.23 * CREEP_DB_PER_S * hop_s)
    level = f(0)
    for k in range(len(noise)):
        level += error[k]
    if level < 1e-12:  # digital silence says nothing about the room
        return
    background.hops += 1
    if background.hops <= START_HOPS:
        for k in range(len(noise)):
            smooth[k] += f(0.5) * (error[k] - smooth[k])
            noise[k] = smooth[k]
        return
    for k in range(len(noise)):
        smooth[k] += rate * (error[k] - smooth[k])
        now, before = smooth[k], noise[k]
        clear = before / (before + residual[k] + f(TINY))
        step = (fall if now * spread < before else rise) * (now - before)
        noise[k] = (
            before
            + (step if now < spread * before else creep * before * (f(0.2) + clear))
            + f(TINY)
        )


@kernel
def add_background(background: Background, power: Floats, re: Floats, im: Floats) -> None:
    """Add noise of this power to a spectrum."""
    generator = background.generator
    a, b = generator.pool[run_start(generator) :], generator.pool[run_start(generator) :]
    for k in range(len(power)):
        size = np.sqrt(power[k])
        re[k] += size * a[k]
        im[k] += size * b[k]
