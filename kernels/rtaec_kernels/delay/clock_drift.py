"""Clock drift, read from how the learned room response creeps along its taps.

A response that has moved by δ samples has its spectrum turned by -ωδ. Adding δ / τ to the rate at
which the reference's delay glides stops the creep within about τ, whichever filter is learning.
"""

import numpy as np

from ..base.fft import Fft, forward, power
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, slide

PERIOD_HOPS = 16  # between measurements: 300 ppm turns 4 kHz by under a radian in that time
TOP_HZ = 4000  # above it a filter follows a drifting response too slowly to be believed
LARGEST = 500e-6  # samples a sample: beyond any real pair of clocks
FIRST_LOOP_S = 0.6  # τ at first, for a quick lock
LAST_LOOP_S = 6.0  # τ at last: clocks wander slowly, and a moved device must not count
LOOP_GROWTH = 0.3  # seconds of τ for each second of clear echo
RESUMED_S = 1.0  # of clear echo that a rate from a profile is worth: clocks change as they warm
LEAST_TRUST = 0.01  # the share of clear bins at which a measurement counts half
LARGEST_STEP = 150e-6  # samples a sample, for one measurement
NOTICE_S = 40e-6  # of creep in all; until then the reference is not interpolated at all
# A rate under this, after so much clear echo, is the loop's own jitter: the clocks are one.
SAME_CLOCK, SETTLED_S = 0.7e-6, 15.0
HOMING = 3e-6  # samples a sample, at which the delay then goes to a whole one; a filter keeps up


class Drift(State):
    samplerate: float
    period_s: float
    window: Floats
    echo: Floats
    error: Floats
    head: Floats  # the caller puts the room response here before `measure`,
    first_tap: int  # from this tap on
    fft: Fft
    re: Floats
    im: Floats
    last_re: Floats
    last_im: Floats
    echo_power: Floats
    error_power: Floats
    hops: int
    comparable: bool
    observed_s: float
    creep_s: float
    noticed: bool
    homing: bool
    rate: float  # samples of delay gained per sample

    def __init__(self, framing: Framing) -> None:
        self.samplerate, self.period_s = framing.samplerate, PERIOD_HOPS * framing.hop_s
        size, bins = framing.size, framing.bin_at(TOP_HZ)
        self.window = np.hanning(size).astype(np.float32)
        self.echo, self.error, self.head = zeros(size), zeros(size), zeros(size)
        self.fft, self.hops = (
            framing.fft(size),
            1,
        )  # out of step with the delay search's busiest hop
        self.re, self.im, self.last_re, self.last_im = (zeros(bins) for _ in range(4))
        self.echo_power, self.error_power = zeros(bins), zeros(bins)


@kernel
def resume_drift(drift: Drift, rate: float) -> None:
    """Go on from a rate that was learned before. The loop is quick to correct it."""
    drift.rate, drift.noticed, drift.creep_s, drift.observed_s = rate, rate != 0, 0.0, RESUMED_S


@kernel
def forget_drift(drift: Drift) -> None:
    drift.rate, drift.noticed, drift.creep_s, drift.observed_s = 0.0, False, 0.0, 0.0


@kernel
def glide(drift: Drift, delay: float, samples: int, tracking: bool) -> float:
    """What the `delay` gains in so many `samples`. The filter may be `tracking` the echo.

    With one clock it ends whole: interpolation takes time, and blurs a loudspeaker's distortion.
    """
    if drift.noticed and drift.observed_s > SETTLED_S and abs(drift.rate) < SAME_CLOCK:
        forget_drift(drift)
        drift.homing = True
    drift.homing = drift.homing and not drift.noticed and delay != round(delay)
    if not (drift.homing and tracking):
        return drift.rate * samples
    step = min(max(round(delay) - delay, -HOMING * samples), HOMING * samples)
    drift.creep_s += step / drift.samplerate  # the response's creep the other way is no drift
    return step


@kernel
def buffer_hop(drift: Drift, echo: Floats, error: Floats) -> bool:
    """Take one hop. True when it is time to fill `head` and call `measure`."""
    drift.hops = (drift.hops + 1) % PERIOD_HOPS
    if drift.hops == 0 or drift.hops > PERIOD_HOPS - 4:
        slide(drift.echo, echo)
        slide(drift.error, error)
    return drift.hops == 0


@kernel
def aim_head(drift: Drift, peak_tap: float, taps: int) -> int:
    """Set and return `first_tap`, so that `head` holds the peak of a response of so many `taps`.

    Ahead of a late peak there may be only the filter's noise, whose wandering is no drift.
    """
    size = len(drift.head)
    first = max(min(int(peak_tap) - size // 4, taps - size), 0)
    first -= first % (size // 2)  # a whole number of a Kalman filter's partitions
    drift.comparable = drift.comparable and first == drift.first_tap
    drift.first_tap = first
    return first


@kernel
def measure(drift: Drift, steady: bool, gliding: bool) -> None:
    """Update `rate` if the filter is `steady`. `gliding`: the delay has room to follow the rate."""
    f, fft = np.float32, drift.fft
    re, im, last_re, last_im = drift.re, drift.im, drift.last_re, drift.last_im
    for signal, powers in ((drift.echo, drift.echo_power), (drift.error, drift.error_power)):
        for i in runs(len(signal)):
            signal[i] *= drift.window[i]
        forward(fft, signal, 0, (re, im))
        power((re, im), powers)
    forward(fft, drift.head, 0, (re, im))
    # δ = -Σ w·ω·sin(turn) / Σ w·ω², with w near 1 where the echo stands above what is left of it
    turned, lever, full = f(0), f(0), f(0)
    for k in range(len(re)):
        echo = drift.echo_power[k]
        clear = echo / (echo + f(2) * drift.error_power[k] + f(TINY))
        size = re[k] * re[k] + im[k] * im[k] + last_re[k] * last_re[k] + last_im[k] * last_im[k]
        sine = f(2) * (im[k] * last_re[k] - re[k] * last_im[k]) / (size + f(TINY))
        turned += clear * clear * f(k) * sine
        lever += clear * clear * f(k) * f(k)
        full += f(k) * f(k)
        last_re[k], last_im[k] = re[k], im[k]
    if drift.comparable and steady:
        leverage = np.float64(lever + LEAST_TRUST * full)
        trust = np.float64(lever) / leverage
        moved = -np.float64(turned) / leverage * len(drift.head) / (2 * np.pi)
        moved_s = moved / drift.samplerate - (0 if gliding else trust * drift.rate * drift.period_s)
        drift.observed_s += trust * drift.period_s
        drift.creep_s += moved_s
        loop_s = min(FIRST_LOOP_S + LOOP_GROWTH * drift.observed_s, LAST_LOOP_S)
        if drift.noticed:
            step = min(max(moved_s / loop_s, -LARGEST_STEP), LARGEST_STEP)
            drift.rate = min(max(drift.rate + step, -LARGEST), LARGEST)
        elif abs(drift.creep_s) > NOTICE_S:
            drift.noticed = True
            drift.rate = drift.creep_s / max(drift.observed_s, FIRST_LOOP_S)
            drift.observed_s = 0.0
    drift.comparable = True
