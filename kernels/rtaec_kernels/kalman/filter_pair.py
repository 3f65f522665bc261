"""The room filter: a steady Kalman filter that sits out double talk, and a quick one beside it.

While the quick one is the better, the steady one is drawn toward it; otherwise the other way round.
While the room holds still, the quick one rests in every other hop.
"""

from ..base.fft import Fft, forward, inverse
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy_runs, fill, ramp, slide
from .convex_combination import ConvexCombination, mix
from .filter import Kalman, correct, predict, pull, resize, restrain
from .prior import Prior, advance_prior, share_out
from .reference_spectra import ReferenceSpectra, append, find_rows, is_silent
from .replay import Replay, is_wary, record, replay_block, span_hops
from .tail import Tail, begin_trial, try_tail
from .taps import constrain

# Process noise, as shares of the response's power.
STEADY_WANDER_PER_S = 0.0015  # a room that holds still for minutes
QUICK_WANDER_PER_S = 3.0  # a device in the hand
QUICK_NOVELTY_PER_S = 0.02  # of the prior's: lets an echo grow where there was none
# The most that `restrain` takes from W in a hop. The steady filter is the witness of a lost echo,
# so it must stay wrong for long enough to be noticed.
QUICK_SHRINK = 0.3
STEADY_SHRINK = 0.01

TREND_MEMORY_S = 0.25  # a talker can flatter the quick filter for a syllable, not for longer
ADOPT_FROM = 0.5  # the quick filter's lasting share from which the steady one follows it
ADOPT_PER_S = 6.0  # fast enough to be there before the next double talk
RETURN_BELOW = 0.3  # the share below which the quick one is drawn back
RETURN_PER_S = 3.0  # undoes what a talker has taught it about as fast as it wanders
# On a held note of the reference, the quick filter can cancel a singer's note too. So a certain
# talker takes these shares of its wandering, and of its claim to be followed.
TALK_CALMING, TALK_DOUBT = 0.9, 0.6
CALM_BELOW = 0.02  # the share below which the room holds still; more costs moving devices
PULL_HOPS = 4  # a pull costs half a correction, and is in no hurry
EARLY_PARTITIONS = 3  # hold most of the energy, and get every other turn to be constrained


class KalmanPair(State):
    hop_s: float
    partitions: int  # for each loudspeaker, in use or not
    tail: Tail
    replay: Replay
    history: ReferenceSpectra
    steady: Kalman
    quick: Kalman
    blend: ConvexCombination
    prior: Prior
    fft: Fft
    windows: Floats2  # the last two hops of the two errors and the microphone
    mic_re: Floats
    mic_im: Floats
    extra: Floats
    taps: Floats  # scratch
    hops: int
    turns: int  # those in which the quick filter has learned
    may_rest: bool  # the quick filter: in the next hop,
    resting: bool  # in this one,
    rested: bool  # and in the last
    trend: float  # the quick filter's share, smoothed

    def __init__(self, framing: Framing, speakers: int, tail: Tail) -> None:
        partitions, used = tail.longest, tail.usual
        self.hop_s, self.partitions, self.tail = framing.hop_s, partitions, tail
        self.history = ReferenceSpectra(
            framing, speakers, partitions, span_hops(framing) + 2 * used
        )
        self.history.reach, self.replay = 2 * used, Replay(framing, speakers * partitions)
        self.steady, self.quick = (Kalman(framing, speakers, partitions, used) for _ in range(2))
        self.blend = ConvexCombination(framing)
        self.prior = Prior(framing, speakers, partitions, used)
        self.fft, self.windows = framing.fft(framing.size), zeros((3, 2 * framing.hop))
        self.mic_re, self.mic_im, self.extra = (zeros(framing.bins) for _ in range(3))
        self.taps = zeros(2 * framing.hop * partitions)


@kernel
def predict_echo(pair: KalmanPair, ref: Floats2) -> None:
    """Take one hop of the shaped reference, and leave the two estimates in `windows`.

    Those of the hop before are computed anew, so that each hop is learned from twice.
    """
    append(pair.history, ref)
    pair.rested, pair.resting, pair.may_rest = pair.resting, pair.may_rest, False
    if is_silent(pair.history):
        pair.resting = pair.rested = False
        return
    for row in range(1 if pair.resting else 2):
        kalman, window = pair.quick if row else pair.steady, pair.windows[row]
        predict(kalman, pair.history)
        inverse(pair.fft, (kalman.echo_re, kalman.echo_im), len(window), window)
    if pair.resting:
        copy_runs(pair.windows[0], pair.windows[1])


@kernel
def expect_echo(pair: KalmanPair, echo: Floats) -> None:
    """After `predict_echo`: the blend as it stands, before the microphone has had its say."""
    if is_silent(pair.history):
        fill(echo, 0.0)
        return
    steady, quick = pair.windows[0][len(echo) :], pair.windows[1][len(echo) :]
    for n in runs(len(echo)):
        echo[n] = steady[n] + pair.blend.share * (quick[n] - steady[n])


@kernel
def estimate_echo(pair: KalmanPair, mic: Floats, echo: Floats) -> None:
    """After `predict_echo`: take one hop of the microphone, and fill `echo`."""
    steady_error, quick_error, mics = pair.windows[0], pair.windows[1], pair.windows[2]
    slide(mics, mic)
    record(pair.replay, mic)
    if is_silent(pair.history):
        for signal in (echo, pair.blend.gap, pair.blend.steady_echo, pair.steady.misadjustment):
            fill(signal, 0.0)
        return
    for n in runs(len(mics)):
        steady_error[n], quick_error[n] = mics[n] - steady_error[n], mics[n] - quick_error[n]
    mix(pair.blend, mic, steady_error[len(mic) :], quick_error[len(mic) :], echo)


@kernel
def read_gap(pair: KalmanPair, out: Floats) -> int:
    """After `estimate_echo`: the quick estimate less the steady one, since it was last known.

    Returns how many samples of `out` that fills: none, one hop or two.
    """
    steady_error, quick_error, hop = pair.windows[0], pair.windows[1], len(pair.blend.gap)
    for n in runs(hop * pair.rested):
        out[n] = steady_error[n] - quick_error[n]
    copy_runs(pair.blend.gap, out[hop * pair.rested :][:hop])
    return 0 if pair.resting else hop + hop * pair.rested


@kernel
def restore_clipped(pair: KalmanPair, lost: Floats) -> None:
    """Learn from this hop as if the microphone had not lost these samples to clipping."""
    for row in range(len(pair.windows)):
        newest = pair.windows[row][len(lost) :]
        for n in runs(len(lost)):
            newest[n] += lost[n]


@kernel
def _follow_levels(pair: KalmanPair) -> None:
    mic, history, ref_power = (pair.mic_re, pair.mic_im), pair.history, pair.extra
    forward(pair.fft, pair.windows[2], pair.fft.size // 2, mic)
    restrain(pair.steady, mic, STEADY_SHRINK)
    restrain(pair.quick, mic, QUICK_SHRINK)
    fill(ref_power, 0.0)
    for first in range(0, len(history.rows), pair.partitions):
        re, im = history.re[history.rows[first]], history.im[history.rows[first]]
        for k in runs(len(re)):
            ref_power[k] += re[k] * re[k] + im[k] * im[k]
    advance_prior(pair.prior, mic, ref_power)


@kernel
def _exchange(pair: KalmanPair, step_s: float) -> None:
    if pair.trend > ADOPT_FROM:
        share = ADOPT_PER_S * step_s * ramp(pair.trend, ADOPT_FROM, 1.0)
        pull(pair.steady, pair.quick, share, share)
    elif pair.trend < RETURN_BELOW:
        pull(pair.quick, pair.steady, RETURN_PER_S * step_s * (1 - pair.trend / RETURN_BELOW), 0.0)


@kernel
def _constrain(pair: KalmanPair, kalman: Kalman, turn: int) -> None:
    early = min(EARLY_PARTITIONS, kalman.used - 1)
    p = turn // 2 % early if turn % 2 else early + turn // 2 % (kalman.used - early)
    for first in range(0, len(kalman.re), pair.partitions):
        constrain(kalman, first + p, pair.fft, pair.taps)


@kernel
def learn_room(pair: KalmanPair, found: bool, busy: bool, talk: float) -> None:
    """Adapt both filters to the hop that `estimate_echo` has just taken.

    Once the echo has been `found`, their tail follows the room. A `busy` hop has other work too.
    `talk` is the probability of a talker.
    """
    steady, quick, prior, history = pair.steady, pair.quick, pair.prior, pair.history
    forward(pair.fft, pair.windows[0], pair.fft.size // 2, (steady.error_re, steady.error_im))
    pair.hops += 1
    if not pair.resting:
        begun = prior.fresh_s <= 0 and pair.replay.left_s <= 0
        pair.may_rest = begun and pair.trend < CALM_BELOW and pair.blend.share == 0
        quick.span, pair.turns = 1 + pair.may_rest, pair.turns + 1
        forward(pair.fft, pair.windows[1], pair.fft.size // 2, (quick.error_re, quick.error_im))
        if pair.turns % 2 or pair.may_rest:
            _follow_levels(pair)
    wanted, tail = steady.used, pair.tail
    if found and prior.fresh_s <= 0 and tail.shortest < tail.longest and pair.hops % 2 == 0:
        wanted = try_tail(tail, steady, history, 2)

    step_s = prior.activity * pair.hop_s
    novelty, extra = QUICK_NOVELTY_PER_S * step_s, pair.extra
    for k in runs(len(extra)):
        extra[k] = prior.grant[k] + novelty * prior.coupling[k]
    steady.wary = quick.wary = is_wary(pair.replay)
    steady.thrifty = quick.thrifty = prior.fresh_s <= 0 or busy
    wander = QUICK_WANDER_PER_S * step_s * (1 - TALK_CALMING * talk)
    if not pair.resting:
        correct(quick, history, wander, prior.decay, extra, prior.ceiling)
        every = 1 if prior.fresh_s > 0 else 2  # it is drawn toward the steady one anyway
        if pair.turns % every == 0:
            _constrain(pair, quick, pair.turns // every)
    correct(steady, history, STEADY_WANDER_PER_S * step_s, prior.decay, prior.grant, prior.ceiling)
    _constrain(pair, steady, pair.hops)
    claim = pair.blend.share * (1 - TALK_DOUBT * talk)
    pair.trend += step_s / TREND_MEMORY_S * (claim - pair.trend)
    if pair.hops % (PULL_HOPS * quick.span) == 0:
        # In longer steps the quick one strays further, so it is drawn back harder.
        _exchange(pair, PULL_HOPS * quick.span**2 * step_s)
    if wanted != steady.used and 2 * wanted <= history.valid:
        resize_tail(pair, wanted)


@kernel
def resize_tail(pair: KalmanPair, used: int) -> None:
    """Give both filters that many partitions."""
    if used != pair.steady.used:
        resize(pair.steady, used)
        resize(pair.quick, used)
        share_out(pair.prior, pair.partitions, used)
        pair.history.reach = 2 * used
        find_rows(pair.history, 0, pair.history.rows)
    begin_trial(pair.tail)


@kernel
def relearn_room(pair: KalmanPair) -> None:
    """Learn again from the block that `replay` has chosen."""
    twins, turn = pair.prior.fresh_s > 0, pair.hops + pair.steady.used
    replay_block(pair.replay, pair.steady, pair.quick, twins, pair.history, pair.fft)
    _constrain(pair, pair.steady, turn)
    if twins:
        _constrain(pair, pair.quick, turn)
