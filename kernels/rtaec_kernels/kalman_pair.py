"""The room filter: a steady Kalman filter that sits out double talk, and a quick one beside it.

The echo estimate is the blend of the two that has lately left the least. While the quick one is
the better, the steady one is drawn toward it; otherwise the other way round.
"""

import numpy as np

from .fft import Fft, forward, inverse, join, split
from .framing import Framing
from .jit import kernel
from .kalman import Kalman, clear, correct, predict, pull, restrain
from .kalman_prior import Prior, advance_prior, renew
from .kalman_taps import constrain, shift_taps
from .ref_history import RefHistory, append
from .state import Floats, Floats2, State, zeros
from .vectors import TINY, copy, dot, fill, ramp, slide

STEADY, QUICK = 0, 1
STEADY_WANDER_PER_S = 0.0015
QUICK_WANDER_PER_S = 3.0
QUICK_NOVELTY_PER_S = 0.02
BLEND_MEMORY_S = 0.08
TREND_MEMORY_S = 0.25
PULL_HOPS = 4
ADOPT_PER_S = 6.0
ADOPT_FROM = 0.5
SURPRISE = 1.0
RETURN_PER_S = 3.0
RETURN_BELOW = 0.3
EARLY_PARTITIONS = 3
QUICK_SHRINK = 0.3
STEADY_SHRINK = 0.01
KEEP_HOPS = 32


class KalmanPair(State):
    hop_s: float
    partitions: int
    history: RefHistory
    filters: list[Kalman]
    prior: Prior
    fft: Fft
    mic: Floats  # the last two hops: each is learned from twice
    errors: Floats2
    gap: Floats  # this hop of the quick estimate less the steady one
    steady_echo: Floats
    mic_power: Floats
    ref_power: Floats
    extra: Floats
    taps: Floats
    kept_re: Floats2  # the steady response when it last worked well
    kept_im: Floats2
    has_kept: bool
    hops: int
    gap_gain: float
    gap_energy: float
    blend: float  # the quick filter's share
    trend: float

    def __init__(self, framing: Framing, speakers: int, partitions: int) -> None:
        self.hop_s, self.partitions = framing.hop_s, partitions
        self.history = RefHistory(framing, speakers, partitions)
        self.filters = [Kalman(framing, speakers * partitions) for _ in range(2)]
        self.prior = Prior(framing, speakers, partitions)
        self.fft = Fft(4, framing.size)
        self.mic, self.errors = zeros(2 * framing.hop), zeros((2, 2 * framing.hop))
        self.gap, self.steady_echo = zeros(framing.hop), zeros(framing.hop)
        self.mic_power, self.ref_power, self.extra = (zeros(framing.bins) for _ in range(3))
        self.taps = zeros(2 * framing.hop * partitions)
        self.kept_re, self.kept_im = (zeros(self.filters[0].re.shape) for _ in range(2))


@kernel
def estimate_echo(pair: KalmanPair, ref: Floats2, mic: Floats, echo: Floats) -> None:
    """Take one hop of the shaped reference and of the microphone, and fill `echo`."""
    f, fft, hop = np.float32, pair.fft, len(mic)
    append(pair.history, ref)
    slide(pair.mic, mic)
    for i in range(2):
        predict(pair.filters[i], pair.history)
        join(pair.filters[i].echo_re, pair.filters[i].echo_im, fft.parts[i])
    inverse(fft, 2)
    for i in range(2):
        estimate, error = fft.samples[i][2 * hop :], pair.errors[i]
        for n in range(len(error)):
            error[n] = pair.mic[n] - estimate[n]
    steady, quick, gap = pair.errors[STEADY][hop:], pair.errors[QUICK][hop:], pair.gap
    for n in range(hop):
        gap[n] = steady[n] - quick[n]
        pair.steady_echo[n] = mic[n] - steady[n]
    # Least squares, with each hop weighed against its own errors so that loud talk cannot rule.
    gain, energy = dot(steady, gap), dot(gap, gap)
    weight, rate = 1 / (dot(steady, steady) + dot(quick, quick) + TINY), pair.hop_s / BLEND_MEMORY_S
    pair.gap_gain += rate * (weight * gain - pair.gap_gain)
    pair.gap_energy += rate * (weight * energy - pair.gap_energy)
    before, pair.blend = pair.blend, ramp(pair.gap_gain / (pair.gap_energy + 1e-9), 0.15, 1.0)
    slope = f((pair.blend - before) / hop)
    for n in range(hop):
        echo[n] = mic[n] - steady[n] + (f(before) + slope * f(n)) * gap[n]


@kernel
def excuse(pair: KalmanPair, lost: Floats) -> None:
    """Learn from this hop as if the microphone had not lost these samples to clipping."""
    mic, steady, quick = (
        pair.mic[len(lost) :],
        pair.errors[0][len(lost) :],
        pair.errors[1][len(lost) :],
    )
    for n in range(len(lost)):
        mic[n] += lost[n]
        steady[n] += lost[n]
        quick[n] += lost[n]


@kernel
def _transform_errors(pair: KalmanPair) -> None:
    fft, steady, history = pair.fft, pair.filters[STEADY], pair.history
    half = len(pair.mic)
    for row in range(4):
        fill(fft.samples[row][:half], 0.0)
        copy(pair.errors[row] if row < 2 else pair.mic, fft.samples[row][half:])
    forward(fft, 4)
    for i in range(2):
        split(fft.parts[i], pair.filters[i].error_re, pair.filters[i].error_im)
    mic_re, mic_im = pair.mic_power, pair.extra
    split(fft.parts[2], mic_re, mic_im)
    fill(mic_im[half:], 0.0)
    for i in range(2):
        restrain(pair.filters[i], mic_re, mic_im, QUICK_SHRINK if i == QUICK else STEADY_SHRINK)
    for k in range(len(mic_re)):
        pair.mic_power[k] = np.float32(2) * (mic_re[k] * mic_re[k] + mic_im[k] * mic_im[k])
    fill(pair.ref_power, 0.0)
    for first in range(0, len(steady.re), pair.partitions):
        re, im = history.re[history.rows[first]], history.im[history.rows[first]]
        for k in range(len(re)):
            pair.ref_power[k] += re[k] * re[k] + im[k] * im[k]


@kernel
def learn_room(pair: KalmanPair) -> None:
    """Adapt both filters to the hop that `estimate_echo` has just taken."""
    steady, quick, prior = pair.filters[STEADY], pair.filters[QUICK], pair.prior
    _transform_errors(pair)
    advance_prior(prior, pair.mic_power, pair.ref_power)
    step_s = prior.activity * pair.hop_s
    correct(
        steady, pair.history, STEADY_WANDER_PER_S * step_s, prior.decay, prior.grant, prior.ceiling
    )
    novelty = np.float32(QUICK_NOVELTY_PER_S * step_s)
    for k in range(len(pair.extra)):
        pair.extra[k] = prior.grant[k] + novelty * prior.coupling[k]
    correct(
        quick, pair.history, QUICK_WANDER_PER_S * step_s, prior.decay, pair.extra, prior.ceiling
    )

    pair.hops += 1
    speakers, early = len(steady.re) // pair.partitions, min(EARLY_PARTITIONS, pair.partitions - 1)
    for first in range(0, speakers * pair.partitions, pair.partitions):
        late = early + pair.hops % (pair.partitions - early)
        constrain(pair.filters, pair.fft, first + pair.hops % early, first + late)

    pair.trend += step_s / TREND_MEMORY_S * (pair.blend - pair.trend)
    if pair.hops % PULL_HOPS == 0:
        if pair.trend > ADOPT_FROM:
            share = ADOPT_PER_S * PULL_HOPS * step_s * ramp(pair.trend, ADOPT_FROM, 1.0)
            pull(steady, quick, share, SURPRISE * share)
        elif pair.trend < RETURN_BELOW:
            share = RETURN_PER_S * PULL_HOPS * step_s * (1 - pair.trend / RETURN_BELOW)
            pull(quick, steady, share, 0.0)


@kernel
def start_over(pair: KalmanPair) -> None:
    for i in range(2):
        clear(pair.filters[i])
    fill(pair.prior.mic_power, 0.0)
    fill(pair.prior.ref_power, 0.0)
    renew(pair.prior)


@kernel
def keep_room(pair: KalmanPair) -> None:
    """Call while cancelling well: saves the response now and then, for after a jump in delay."""
    if pair.hops % KEEP_HOPS == 0:
        pair.has_kept = True
        for p in range(len(pair.kept_re)):
            copy(pair.filters[STEADY].re[p], pair.kept_re[p])
            copy(pair.filters[STEADY].im[p], pair.kept_im[p])


@kernel
def realign_room(pair: KalmanPair, shift: int, jumped: bool) -> None:
    """The reference is now `shift` samples later.

    After a jump the steady filter bets that the room is the same, and the quick one that only
    another of its reflections has become the strongest.
    """
    steady, quick = pair.filters[STEADY], pair.filters[QUICK]
    if not jumped:
        pull(quick, steady, 1 - pair.blend, 0.0)
    if shift != 0:
        shift_taps(quick, pair.fft, pair.taps, shift)
    if jumped and pair.has_kept:
        for p in range(len(steady.re)):
            copy(pair.kept_re[p], steady.re[p])
            copy(pair.kept_im[p], steady.im[p])
    elif not jumped:
        pull(steady, quick, 1.0, 0.0)
    pair.has_kept = pair.has_kept and jumped
    pair.trend = pair.gap_gain = pair.gap_energy = 0.0
    renew(pair.prior)
