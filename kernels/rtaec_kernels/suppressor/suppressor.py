"""The classical suppressor. `assess` and `suppress` are all that another would have to provide.

Each hop it is given four signals (the error, the echo estimate, the aligned reference, and the
quick filter's estimate less the steady one's), the filter's uncertainty by bin, and the cover's
three figures. It gives one hop of output, `talk.active`, `sound` and the reference's spectrum.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import total
from .comfort_noise import ComfortNoise, add_comfort_noise, estimate_noise
from .near_end_detector import NearEndDetector, detect_near_end
from .residual_echo_estimator import Residual, learn_residual, predict_residual
from .residual_terms import ResidualTerms, update_terms
from .spectra import ERROR, Spectra, analyse, synthesise
from .suppression_gain import Gain, choose_gain

WORST_COUPLING = 30.0  # of power: how far over its reference an unknown echo is feared to be
COVER_RATIO = 4.0  # times the error is feared at most, which is enough to mute it
COVER_SPARES = 2.0  # times the noise is left out of that, so that the background goes on
SOUND_RATIO = 6.0  # of power over the noise: more than its own ups and downs
KEEN_SAY = 0.3  # the keen talk test's say in stopping the learning; with more it locks itself in


class Suppressor(State):
    spectra: Spectra
    background: ComfortNoise
    terms: ResidualTerms
    residual: Residual
    talk: NearEndDetector
    gain: Gain
    echo_left: Floats  # the residual, and the worst case while that is feared
    presence: float
    sound: bool  # the error holds more than noise

    def __init__(self, framing: Framing, seed: int) -> None:
        self.spectra, self.background = Spectra(framing), ComfortNoise(framing, seed)
        self.terms, self.residual = ResidualTerms(framing), Residual(framing)
        self.talk, self.gain, self.echo_left = (
            NearEndDetector(framing),
            Gain(framing),
            zeros(framing.bins),
        )


@kernel
def assess(
    suppressor: Suppressor,
    hops: tuple[Floats, Floats, Floats, Floats],
    misadjustment: Floats,
    cover: tuple[float, float, float],
    adapting: bool,
) -> None:
    """Estimate echo, noise and talk. `cover` is presence, suspicion and the reference's level."""
    f, spectra, terms, talk = np.float32, suppressor.spectra, suppressor.terms, suppressor.talk
    presence, suspicion, loudest = cover
    analyse(spectra, hops)
    error, noise, left = spectra.powers[ERROR], suppressor.background.power, suppressor.echo_left
    update_terms(terms, spectra.powers, misadjustment, presence)
    predict_residual(suppressor.residual, terms.powers)
    for k in range(len(left)):
        left[k] = f(presence) * suppressor.residual.power[k]
    estimate_noise(suppressor.background, error, left, talk.likelihood)
    if suspicion > 0:
        feared = f(suspicion**4 * WORST_COUPLING * loudest * len(spectra.window))
        most = f(suspicion**2 * COVER_RATIO)
        for k in range(len(left)):
            left[k] += min(feared, most * max(error[k] - f(COVER_SPARES) * noise[k], f(0)))
    suppressor.sound, suppressor.presence = total(error) > SOUND_RATIO * total(noise), presence
    detect_near_end(talk, error, left, terms.envelope, noise)
    if adapting:
        talking = talk.certainty + KEEN_SAY * max(talk.likelihood - talk.certainty, 0.0)
        learn_residual(suppressor.residual, terms.powers, error, noise, talking)


@kernel
def suppress(suppressor: Suppressor, out: Floats) -> None:
    """Make the output of the hop just assessed."""
    spectra, gain, background = suppressor.spectra, suppressor.gain, suppressor.background
    error, left, talk = spectra.powers[ERROR], suppressor.echo_left, suppressor.talk.likelihood
    choose_gain(gain, error, left, background.power, talk, suppressor.presence)
    re, im = spectra.re[ERROR], spectra.im[ERROR]
    for k in range(len(re)):
        re[k] *= gain.values[k]
        im[k] *= gain.values[k]
    add_comfort_noise(background, gain.lacking, re, im)
    synthesise(spectra, out)
