"""The one compressor that the reference goes through, and the record of what it did."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from .compressor import Compressors, compress
from .level_detector import LEVELS, STEPS_PER_HOP, LevelDetector, age, detect, read_levels

METER_MEMORY_S = 0.5  # bridges the gap between two loud syllables


class Limiter(State):
    step_s: float
    engaged: bool  # otherwise the gain is `makeup` alone
    makeup: float  # offsets what compression does to the echo's level, so the room filter need not
    detector: LevelDetector
    levels: Floats2
    bank: Compressors  # the first is this one
    last_gain: float
    gains: Floats  # the mean gain in each recent step, with the makeup
    deepest: float  # the lowest gain of late, without it
    ramp: Floats  # from 0 to 1 across a step

    def __init__(self, framing: Framing, remembered_steps: int) -> None:
        self.step_s = framing.hop_s / STEPS_PER_HOP
        self.makeup = self.last_gain = self.deepest = 1.0
        self.detector = LevelDetector(framing, remembered_steps)
        self.bank, self.levels = Compressors(1, STEPS_PER_HOP), zeros((STEPS_PER_HOP, LEVELS))
        self.gains, self.ramp = zeros(remembered_steps), zeros(framing.hop // STEPS_PER_HOP)
        self.gains[:] = 1
        self.ramp[:] = np.arange(1, len(self.ramp) + 1) / len(self.ramp)


@kernel
def limit(limiter: Limiter, ref: Floats, out: Floats, recording: bool) -> None:
    """out = one hop of `ref` times the gain, which moves in a straight line across each step.

    Unless it is engaged or `recording`, nothing is measured and the gain stands still.
    """
    f, ramp, size = np.float32, limiter.ramp, len(limiter.ramp)
    if not (limiter.engaged or recording or f(limiter.last_gain) != f(limiter.makeup)):
        for k in runs(len(ref)):
            out[k] = ref[k] * limiter.last_gain
        return
    detect(limiter.detector, ref)
    if limiter.engaged:
        read_levels(limiter.detector, STEPS_PER_HOP, limiter.levels)
        compress(limiter.bank, limiter.levels)
    age(limiter.gains)
    for step in range(STEPS_PER_HOP):
        gain = limiter.bank.gains[step + 1, 0] if limiter.engaged else 1.0
        risen = limiter.deepest + limiter.step_s / METER_MEMORY_S * (1 - limiter.deepest)
        limiter.deepest = min(risen, gain)
        before, after = f(limiter.last_gain), f(limiter.makeup * gain)
        limiter.gains[step - STEPS_PER_HOP], limiter.last_gain = (before + after) / 2, float(after)
        x, y = ref[step * size :], out[step * size :]
        for n in range(size):
            y[n] = x[n] * (before + (after - before) * ramp[n])
