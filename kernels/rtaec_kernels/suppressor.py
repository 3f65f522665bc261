"""The classical suppressor. `assess` and `suppress` are all that another would have to provide.

Each hop it is given four signals (the error, the echo estimate, the aligned reference, and the
quick filter's estimate less the steady one's), the filter's uncertainty by bin, and the cover's
three figures. It gives one hop of output, `talk.active`, `sound` and the reference's spectrum.
"""

import numpy as np

from .background import Background, add_background, follow_background
from .causes import Causes, update_causes
from .framing import Framing
from .gain import Gain, choose_gain
from .jit import kernel
from .residual import Residual, learn_residual, predict_residual
from .spectra import ERROR, Spectra, analyse, synthesise
from .state import Floats, State, zeros
from .talk import Talk, detect_talk
from .vectors import total

WORST_COUPLING = 30.0  # of power: how far over its reference an unknown echo is feared to be
COVER_RATIO = 4.0  # times the error is feared at most, which is enough to mute it
COVER_SPARES = 2.0  # times the noise is left out of that, so that the background goes on
SOUND_RATIO = 6.0  # of power over the noise: more than its own ups and downs
KEEN_SAY = 0.3  # the keen talk test's say in stopping the learning; with more it locks itself in


class Suppressor(State):
    spectra: Spectra
    background: Background
    causes: Causes
    residual: Residual
    talk: Talk
    gain: Gain
    echo_left: Floats  # the residual, and the worst case while that is feared
    presence: float
    sound: bool  # the error holds more than noise

    def __init__(self, framing: Framing, seed: int) -> None:
        self.spectra, self.background = Spectra(framing), Background(framing, seed)
        self.causes, self.residual = Causes(framing), Residual(framing)
        self.talk, self.gain, self.echo_left = Talk(framing), Gain(framing), zeros(framing.bins)


@kernel
def assess(
    suppressor: Suppressor,
    hops: tuple[Floats, Floats, Floats, Floats],
    doubt: Floats,
    cover: tuple[float, float, float],
    adapting: bool,
) -> None:
    """Estimate echo, noise and talk. `cover` is presence, suspicion and the reference's level."""
    f, spectra, causes, talk = np.float32, suppressor.spectra, suppressor.causes, suppressor.talk
    presence, suspicion, loudest = cover
    analyse(spectra, hops)
    error, noise, left = spectra.powers[ERROR], suppressor.background.power, suppressor.echo_left
    update_causes(causes, spectra.powers, doubt, presence)
    predict_residual(suppressor.residual, causes.powers)
    for k in range(len(left)):
        left[k] = f(presence) * suppressor.residual.power[k]
    follow_background(suppressor.background, error, left, talk.likelihood)
    if suspicion > 0:
        feared = f(suspicion**4 * WORST_COUPLING * loudest * len(spectra.window))
        most = f(suspicion**2 * COVER_RATIO)
        for k in range(len(left)):
            left[k] += min(feared, most * max(error[k] - f(COVER_SPARES) * noise[k], f(0)))
    suppressor.sound, suppressor.presence = total(error) > SOUND_RATIO * total(noise), presence
    detect_talk(talk, error, left, causes.envelope, noise)
    if adapting:
        talking = talk.certainty + KEEN_SAY * max(talk.likelihood - talk.certainty, 0.0)
        learn_residual(suppressor.residual, causes.powers, error, noise, talking)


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
    add_background(background, gain.lacking, re, im)
    synthesise(spectra, out)
