"""The classical suppressor: a gain for each bin, firm on echo alone and gentle on a talker."""

import numpy as np

from .background import Background, add_background, follow_background
from .framing import Framing
from .jit import kernel
from .residual import Residual, learn_residual, predict_residual
from .spectra import ERROR, Spectra, analyse, synthesise
from .state import Floats, State, zeros
from .talk import Talk, detect_talk
from .vectors import TINY, blur, ramp, total

KEEN_SAY = 0.2
FIRM = 300.0
AWAY_EXTRA = 1.5
NEAR_MARGIN = 3.0
NEAR_S = 0.06
NEAR_SCALE = 5.0
GENTLE = 1.0
GENTLE_FROM = 0.1
GENTLE_FULLY = 0.7
INERTIA = 0.8
GAIN_BLUR = 0.2
FILL_SHARE = 0.12
NOISE_CUT = 0.65
WORST_COUPLING = 30.0
COVER_RATIO = 4.0
COVER_SPARES = 2.0
SOUND_RATIO = 6.0
LEAST_GAIN = 0.001


class Suppressor(State):
    hop_s: float
    spectra: Spectra
    background: Background
    residual: Residual
    talk: Talk
    echo_left: Floats  # the residual, or the worst case while that is feared
    sound: bool  # the error holds more than noise
    presence: float
    clean: Floats  # the power let through in the last hop
    near: Floats
    raw_gain: Floats
    gain: Floats

    def __init__(self, framing: Framing, seed: int) -> None:
        self.hop_s = framing.hop_s
        self.spectra, self.background = Spectra(framing), Background(framing, seed)
        self.residual, self.talk = Residual(framing), Talk(framing)
        self.echo_left, self.clean = zeros(framing.bins), zeros(framing.bins)
        self.near = zeros(framing.bins)
        self.raw_gain, self.gain = zeros(framing.bins), zeros(framing.bins)


@kernel
def assess(
    suppressor: Suppressor,
    hops: tuple[Floats, Floats, Floats, Floats],
    doubt: Floats,
    cover: tuple[float, float, float],
    adapting: bool,
) -> None:
    f, spectra, residual = np.float32, suppressor.spectra, suppressor.residual
    presence, suspicion, loudest = cover
    analyse(spectra, hops)
    error, noise, left = spectra.powers[ERROR], suppressor.background.power, suppressor.echo_left
    predict_residual(residual, spectra.powers, doubt)
    feared = f(suspicion**4 * WORST_COUPLING * loudest * len(spectra.window))
    present, most, spared = f(presence), f(suspicion**2 * COVER_RATIO), f(COVER_SPARES)
    for k in range(len(left)):
        left[k] = present * residual.power[k]
    follow_background(suppressor.background, error, left, suppressor.talk.likelihood)
    for k in range(len(left)):
        worst = min(feared, most * max(error[k] - spared * noise[k], f(0)))
        left[k] += worst
    suppressor.sound, suppressor.presence = total(error) > SOUND_RATIO * total(noise), presence
    for k in range(len(left)):
        residual.envelope[k] *= present
    talk = suppressor.talk
    detect_talk(talk, error, left, residual.envelope, noise)
    if adapting:
        learn_residual(
            residual,
            spectra.powers,
            noise,
            talk.certainty + KEEN_SAY * max(talk.likelihood - talk.certainty, 0.0),
        )


@kernel
def suppress(suppressor: Suppressor, out: Floats) -> None:
    f, spectra = np.float32, suppressor.spectra
    error, noise, left = spectra.powers[ERROR], suppressor.background.power, suppressor.echo_left
    raw, gain, clean = suppressor.raw_gain, suppressor.gain, suppressor.clean
    gentleness = ramp(suppressor.talk.likelihood, GENTLE_FROM, GENTLE_FULLY)
    margin, inertia = f(FIRM * (GENTLE / FIRM) ** gentleness), f(INERTIA)
    cut, least = f(NOISE_CUT * suppressor.presence), f(LEAST_GAIN)
    near, near_rate = suppressor.near, f(suppressor.hop_s / NEAR_S)
    for k in range(len(raw)):
        bound = f(NEAR_MARGIN) * (left[k] + noise[k]) + f(TINY)
        above = max(error[k] - bound, f(0))
        near[k] += near_rate * (above / (above + bound) - near[k])
    blur(near, raw, 0.33)
    blur(raw, near, 0.33)
    for k in range(len(raw)):
        away = f(1) + f(AWAY_EXTRA) * max(f(1) - f(NEAR_SCALE) * near[k], f(0))
        echo = margin * away * left[k] + cut * noise[k]
        wanted = inertia * clean[k] + (f(1) - inertia) * max(error[k] - echo - noise[k], f(0))
        wanted += (f(1) - cut) * noise[k] + f(TINY)
        raw[k] = max(wanted / (wanted + echo), least)
        clean[k] = raw[k] * raw[k] * error[k]
    blur(raw, gain, GAIN_BLUR)
    fill_share, re, im = f(FILL_SHARE), spectra.re[ERROR], spectra.im[ERROR]
    for k in range(len(gain)):
        re[k] *= gain[k]
        im[k] *= gain[k]
        raw[k] = max(fill_share - gain[k] * gain[k], f(0)) * min(
            noise[k], suppressor.background.smooth[k]
        )
    add_background(suppressor.background, raw, re, im)
    synthesise(spectra, out)
