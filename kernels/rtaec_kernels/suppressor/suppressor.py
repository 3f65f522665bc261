"""The suppressor: classical estimates of residual echo and noise, and a network that weighs them.

Where there is no echo it steps aside, and the microphone passes as it is.
"""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.stopwatch import ESTIMATES, FEATURES, NETWORK, Stopwatch, lap
from ..base.vectors import copy_runs, total
from .background_noise import NoiseEstimator, add_comfort_noise, estimate_noise
from .bands import band_count
from .blend import Blend, blend_gains
from .double_talk_detector import DoubleTalkDetector, detect_double_talk
from .engagement import Engagement, engage, hears_echo
from .features.bin_features import BIN_FEATURES
from .features.envelope_alignment import repeat_envelope
from .features.extraction import BAND_FEATURES, Features, extract
from .near_end_detector import NearEndDetector
from .network import Network, Weights, decide, understand
from .residual_echo_estimator import Residual, learn_residual, predict_residual
from .residual_terms import MISFIT, ResidualTerms, update_terms
from .spectra import ERROR, REF, Spectra, analyse, synthesise
from .suppression_gain import Gain, apply_gain, keep_all_sound, keep_near_end, lower
from .surprise import Surprise, weigh_surprise

SOUND_RATIO = 6.0  # of power over the noise: more than its own ups and downs
RINGING_S = 0.5  # after the longest delay, an echo of the reference is over


class Suppressor(State):
    hop: int
    hop_s: float
    reach_s: float  # the longest that an echo can outlast its reference
    denoising: bool
    spectra: Spectra
    played: Floats2  # a ring of the reference's power spectra
    newest: int
    noise: NoiseEstimator
    terms: ResidualTerms
    residual: Residual
    double_talk: DoubleTalkDetector
    features: Features
    network: Network  # the default's, which also tells a talker from echo
    networks: list[Network]  # that one, and the denoiser if there is one
    near_end: NearEndDetector
    gain: Gain
    blend: Blend
    sound: bool  # the error holds more than noise
    engagement: Engagement
    surprise: Surprise
    watch: Stopwatch

    def __init__(self, framing: Framing, longest: int, weights: list[Weights]) -> None:
        """The echo comes at most `longest` samples after the reference. See `networks`."""
        self.hop, self.hop_s, self.denoising = framing.hop, framing.hop_s, len(weights) > 1
        self.reach_s = longest / framing.samplerate + RINGING_S
        self.spectra, self.noise = Spectra(framing), NoiseEstimator(framing)
        self.played = zeros((longest // framing.hop + 1, framing.bins))
        self.terms, self.residual = ResidualTerms(framing), Residual(framing)
        self.double_talk, self.features = DoubleTalkDetector(framing), Features(framing, longest)
        sizes = BAND_FEATURES, len(self.features.figures), band_count(framing)
        self.networks = networks = [Network(each, *sizes) for each in weights]
        self.network, self.blend = networks[0], Blend(framing)
        self.near_end, self.gain = NearEndDetector(framing.hop_s), Gain(framing)
        self.engagement, self.watch = Engagement(framing.hop_s), Stopwatch()
        self.surprise = Surprise(framing.hop_s)


@kernel
def _keep_reference(suppressor: Suppressor, lag: int) -> int:
    """Returns the slot of the spectrum that is `lag` hops old."""
    played = suppressor.played
    suppressor.newest = (suppressor.newest + 1) % len(played)
    copy_runs(suppressor.spectra.powers[REF], played[suppressor.newest])
    return (suppressor.newest - min(lag, len(played) - 1)) % len(played)


@kernel
def repeat_reference(suppressor: Suppressor) -> None:
    """Let the last hop of the reference stand for a skipped one, so that all keep their lag."""
    _keep_reference(suppressor, suppressor.newest)
    repeat_envelope(suppressor.features.alignment)


@kernel
def assess(
    suppressor: Suppressor,
    hops: tuple[Floats, Floats, Floats, Floats],
    filtered: tuple[Floats, float, float],
    has_echo: bool,
    adapting: bool,
) -> None:
    """Take one hop of the signals in `spectra`, and estimate echo, noise and talk.

    `filtered` is the room filter's misadjustment by bin, the share of its estimate that was
    subtracted, and the echo's delay in samples. The caller has filled `features.situation`.
    """
    spectra, terms, features = suppressor.spectra, suppressor.terms, suppressor.features
    (misadjustment, share, delay), talk = filtered, suppressor.double_talk
    lag = max(int(delay / suppressor.hop + 0.5), 0)
    analyse(spectra, hops)
    error, noise, left = spectra.powers[ERROR], suppressor.noise.power, suppressor.residual.power
    aligned = suppressor.played[_keep_reference(suppressor, lag)]
    update_terms(terms, spectra.powers, aligned, misadjustment)
    predict_residual(suppressor.residual, terms.powers, has_echo)
    estimate_noise(suppressor.noise, error, left, talk.certainty)
    suppressor.sound = total(error) > SOUND_RATIO * total(noise)
    detect_double_talk(talk, error, left, terms.envelope, noise)
    if adapting and has_echo:
        learn_residual(suppressor.residual, terms.powers, error, noise, talk.certainty)
    lap(suppressor.watch, ESTIMATES)
    extract(features, spectra, (misadjustment, left, noise), share, lag, talk.certainty)
    lap(suppressor.watch, FEATURES)
    for i in range(len(suppressor.networks)):
        understand(suppressor.networks[i], features.bands, features.figures)
    lap(suppressor.watch, NETWORK)


@kernel
def _fill_gain(suppressor: Suppressor, coefficients: Floats2, in_reach: bool, mute: bool) -> None:
    gain, error, noise = suppressor.gain, suppressor.spectra.powers[ERROR], suppressor.noise.power
    keep_near_end(gain, coefficients, suppressor.features.bins.values)
    lower(gain, 0.0 if mute else suppressor.surprise.gain)
    if not (suppressor.denoising or in_reach or mute):
        keep_all_sound(gain, error, noise, suppressor.terms.powers[MISFIT])
    add_comfort_noise(coefficients[1 + BIN_FEATURES], error, noise, gain.by_bin, gain.raw)


@kernel
def suppress(suppressor: Suppressor, least: float, quiet_s: float, mute: bool, out: Floats) -> None:
    """Make the output of the hop just assessed. The reference last played `quiet_s` ago.

    It acts from a probability of an echo of `least`, or more beside a talker; always for 0.
    To `mute` leaves only the comfort noise.
    """
    spectra, network, gain = suppressor.spectra, suppressor.network, suppressor.gain
    in_reach, engagement = quiet_s < suppressor.reach_s, suppressor.engagement
    heard = hears_echo(engagement, network.echo, network.near_end, least) and in_reach
    engage(engagement, heard, suppressor.denoising or least == 0 or mute)
    expected = least == 0 or not in_reach  # so a call's first playing is no surprise
    weigh_surprise(suppressor.surprise, expected, network.echo, network.near_end, engagement.talk)
    for i in range(len(suppressor.networks)):
        decide(suppressor.networks[i])
    lap(suppressor.watch, NETWORK)
    if engagement.share > 0:
        for i in range(len(suppressor.networks)):
            if i > 0:
                copy_runs(gain.raw, suppressor.blend.plain)
            _fill_gain(suppressor, suppressor.networks[i].coefficients, in_reach, mute)
        if suppressor.denoising:
            near_end = max(network.near_end, suppressor.networks[1].near_end)
            blend_gains(suppressor.blend, near_end, gain.raw)
        apply_gain(gain, engagement.share, 2 * suppressor.hop, spectra.re[ERROR], spectra.im[ERROR])
    synthesise(spectra, out)
