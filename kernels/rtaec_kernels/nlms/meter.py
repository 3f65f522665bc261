"""Running powers of the per-sample engine's signals, and how well its echo estimate fits."""

import numpy as np

from ..base.jit import kernel
from ..base.state import State
from ..base.vectors import TINY

QUICK_S = 0.01  # for the observation variance σ², and for telling when the echo dominates
SLOW_S = 0.1  # a syllable
# The misfit falls within a word, but rises only 1 dB/s: a talker's few seconds are not echo.
MISFIT_FALL_S = 0.2
MISFIT_DOUBLING_S = 3.0
LOWEST_MISFIT = 1e-5  # -50 dB: no room filter does better for long


class Meter(State):
    samplerate: float
    quick: float  # of the way to the newest power, in each sample
    slow: float
    error: float
    echo: float  # the estimate's
    slow_error: float
    slow_echo: float
    slow_mic: float
    misfit: float  # the power of the echo that is left over that of the estimate

    def __init__(self, samplerate: int) -> None:
        self.samplerate, self.misfit = samplerate, 1.0
        self.quick, self.slow = 1 / (QUICK_S * samplerate), 1 / (SLOW_S * samplerate)


@kernel
def measure(meter: Meter, mic: np.float32, error: np.float32) -> None:
    quick, slow = meter.quick, meter.slow
    mic_power, error_power = np.float64(mic) ** 2, np.float64(error) ** 2
    echo_power = np.float64(mic - error) ** 2
    meter.error += quick * (error_power - meter.error)
    meter.echo += quick * (echo_power - meter.echo)
    meter.slow_error += slow * (error_power - meter.slow_error)
    meter.slow_echo += slow * (echo_power - meter.slow_echo)
    meter.slow_mic += slow * (mic_power - meter.slow_mic)


@kernel
def track_misfit(meter: Meter, seconds: float, echo_share: float) -> None:
    """Follow the floor of error over estimate; `echo_share` of the error is echo for certain."""
    ratio = min(max(meter.slow_error / (meter.slow_echo + TINY), LOWEST_MISFIT), 1.0)
    meter.misfit = max(meter.misfit, echo_share * ratio)
    if meter.echo <= meter.slow_echo / 2:  # in a pause the ratio tells only of the noise
        return
    if ratio < meter.misfit:
        meter.misfit *= (ratio / meter.misfit) ** (seconds / MISFIT_FALL_S)
    else:
        meter.misfit = min(ratio, meter.misfit * 2 ** (seconds / MISFIT_DOUBLING_S))
