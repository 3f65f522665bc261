"""The loss, taken on the sound that the gains give, so that the short overlap's faults count too.

With Y and S the spectra of the output and of the wanted sound, and ᶜ compressing magnitudes:

    weight·(|Y|ᶜ - |S|ᶜ)² + PHASE·talk·|Yᶜ - Sᶜ|² + envelopes·unlikeness

A frame of talk or echo adds WAVEFORM·‖Y - S‖, and MISSING times what Y lacks along the talker.

The way from the network's coefficients to the loss and back is one pass in Numba.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from corpus import RATE
from examples import STEPS_PER_UNIT
from goals import Emphasis
from intelligibility import unlikeness
from model import BAND_BINS
from quick_layers import Array, compiled
from torch import Tensor
from torch.nn import functional

from rtaec_kernels.base.fft import Fft, forward, inverse
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.base.jit import disjoint_kernel
from rtaec_kernels.base.state import Floats, Floats2, Floats3, State, zeros
from rtaec_kernels.base.vectors import blur, fill, flat
from rtaec_kernels.suppressor.background_noise import NOISE_REACH
from rtaec_kernels.suppressor.bands import BINS, pool, spread
from rtaec_kernels.suppressor.features.bin_features import BIN_FEATURES, OVER_NOISE, PER_OCTAVE
from rtaec_kernels.suppressor.spectra import Spectra
from rtaec_kernels.suppressor.suppression_gain import GAIN_BLUR, LOGIT_SCALE, Gain, keep_near_end

FRAMING = Framing(RATE)
HOP, SIZE, OVERLAP = FRAMING.hop, FRAMING.size, FRAMING.overlap

COMPRESSION = 5 / 16  # of magnitudes: near how loudness grows, and made of square roots
QUIETEST = 1e-8  # of the talker's power
FAINT_ERROR, FAINT_TALK = 1e-4, 1e-2  # likewise: the amplitudes of frames under these count less
LOST_TALK = 1.0  # more weight on a talker's magnitudes that come out too low
LOST_VOWEL = 1.0  # and more again for each unit of them: a whole word lost is the worst fault
PHASE = 0.4  # the weight of the complex difference, which only a talker has a phase for
WAVEFORM = 0.12  # of the error's plain amplitude: compression alone lets a loud harmonic sag
MISSING = 0.11  # of the amplitude that the talker lacks: better some echo than less voice
TALK_LABEL, ECHO_LABEL = 0.045, 0.006  # of the two probabilities' cross-entropies


class Given(NamedTuple):
    bins: Array  # [hop, call, feature, bin]
    talking: Array  # [hop, call]: the weight of talk, 0 where there is none
    echo_share: Array  # of the error's power, likewise
    emphasis: Emphasis
    error: Array  # [call, sample], with three hops before the first
    wanted: Array
    talker: Array


def _listened_frames(hops: int) -> int:
    """One in two hops, and each spans four."""
    return len(range(1, hops - 3, 2))


class Workspace(State):
    fft: Fft
    gain: Gain
    window: Floats
    synthesis: Floats
    listening: Floats
    comforts: Floats  # for each stored value of the error over the noise
    features: Floats3  # [hop, feature, bin]
    kept: Floats3  # [hop, (near, comfort's reach, comfort, E's real parts, imaginary), bin]
    spectra: Floats2
    frame: Floats
    heard: Floats3  # [listened frame, part, bin]: of the output,
    said: Floats3  # of the talker,
    leaning: Floats3  # and the slope of their unlikeness
    talk: Floats
    envelopes: Floats2
    sounds: Floats2  # the output and its slope

    def __init__(self, hops: int) -> None:
        spectra, self.fft, self.gain = Spectra(FRAMING), Fft(SIZE), Gain(FRAMING)
        self.window, middle = spectra.window, np.ones(HOP - OVERLAP, np.float32)
        self.synthesis = np.r_[spectra.fade_in**2, middle, spectra.window[-OVERLAP:]]
        self.listening = (np.hanning(SIZE) / (3 * SIZE / 8) ** 0.5).astype(np.float32)
        ratios = 2 ** (np.arange(-128, 128) / STEPS_PER_UNIT / PER_OCTAVE)
        self.comforts = ((1 + ratios / NOISE_REACH) ** -0.5).astype(np.float32)
        self.features = zeros((hops, BIN_FEATURES, FRAMING.bins))
        self.kept, self.spectra = zeros((hops, 5, FRAMING.bins)), zeros((4, FRAMING.bins))
        self.frame, frames = zeros(SIZE), _listened_frames(hops)
        self.heard, self.said, self.leaning = (zeros((frames, 2, FRAMING.bins)) for _ in range(3))
        self.talk, self.envelopes = zeros(frames), zeros((5, frames))
        self.sounds = zeros((2, hops * HOP + OVERLAP))


@compiled
def _transform(work: Workspace, x: Array, window: Array, re: Array, im: Array) -> None:
    frame = work.frame[: len(window)]
    for n in range(len(window)):
        frame[n] = x[n] * window[n]
    forward(work.fft, frame, SIZE - len(window), (re, im))


@compiled
def _add_sound(work: Workspace, window: Array, out: Array) -> None:
    frame = work.frame[: len(window)]
    inverse(work.fft, (work.spectra[0], work.spectra[1]), SIZE - len(window), frame)
    for n in range(len(window)):
        out[n] += window[n] * frame[n]


@compiled
def _suppress(work: Workspace, t: int, terms: Array, bins: Array, error: Array) -> None:
    f, gain, features, kept = np.float32, work.gain, work.features[t], work.kept[t]
    near, reach, comfort, raw, values = kept[0], kept[1], kept[2], gain.raw, gain.values
    for row in range(BIN_FEATURES):
        for k in range(BINS):
            features[row, k] = f(bins[row, k]) * f(1 / STEPS_PER_UNIT)
    keep_near_end(gain, terms, features)
    spread(terms[1 + BIN_FEATURES], comfort)
    for k in range(BINS):
        reach[k] = work.comforts[np.uint64(bins[OVER_NOISE, k] + 128)]
    for k in range(BINS):
        near[k] = raw[k]
        raw[k] += (f(1) - raw[k]) * comfort[k] * reach[k]
    raw[BINS] = raw[BINS - 1]
    blur(raw[: BINS + 1], values[: BINS + 1], GAIN_BLUR)
    _transform(work, error[t * HOP :], work.window, kept[3], kept[4])
    for part in range(2):
        scaled, plain = work.spectra[part], kept[3 + part]
        for k in range(BINS + 1):
            scaled[k] = values[k] * plain[k]
    _add_sound(work, work.synthesis, work.sounds[0][t * HOP :])


@disjoint_kernel
def _compare(re: Array, im: Array, aim_re: Array, aim_im: Array, talk: float, lone: float) -> float:
    """The loss of one frame; `re` and `im` become its slope. `lone` weighs excess without talk."""
    f, loss = np.float32, np.float32(0)
    low, high, phase = f(1 + LOST_TALK * talk), f(1 if talk else lone), f(PHASE * talk)
    for k in range(BINS):
        size = np.sqrt(re[k] * re[k] + im[k] * im[k] + f(QUIETEST))
        aim_size = np.sqrt(aim_re[k] * aim_re[k] + aim_im[k] * aim_im[k] + f(QUIETEST))
        root, aim_root = np.sqrt(np.sqrt(size)), np.sqrt(np.sqrt(aim_size))
        magnitude, aim = root * np.sqrt(np.sqrt(root)), aim_root * np.sqrt(np.sqrt(aim_root))
        x, y, miss, aim_scale = re[k] / size, im[k] / size, magnitude - aim, aim / aim_size
        a, b = magnitude * x - aim_scale * aim_re[k], magnitude * y - aim_scale * aim_im[k]
        weight = low + f(LOST_VOWEL * talk) * aim if miss < 0 else high
        loss += weight * miss * miss + phase * (a * a + b * b)
        along = f(COMPRESSION) * weight * miss + f(COMPRESSION - 1) * phase * (a * x + b * y)
        scale = f(2) * magnitude / size
        re[k], im[k] = scale * (along * x + phase * a), scale * (along * y + phase * b)
    return np.float64(loss)


@compiled
def _compare_amplitudes(heard: Array, aim: Array, said: Array, share: float, slope: Array) -> float:
    """A `share` of one frame's uncompressed loss. Its slope is added to `slope`."""
    f = np.float32
    missed, along, spoken = f(0), f(0), f(0)
    for part in range(2):
        for k in range(BINS):
            miss, talker = aim[part, k] - heard[part, k], said[part, k]
            missed, along, spoken = missed + miss**2, along + miss * talker, spoken + talker**2
    error, level = np.sqrt(missed / BINS + FAINT_ERROR), np.sqrt(spoken / BINS + FAINT_TALK)
    of_error, of_talker = f(share * WAVEFORM / error), f(share * MISSING / level * (along > 0))
    for part in range(2):
        for k in range(BINS):
            slope[part, k] += of_error * (heard[part, k] - aim[part, k]) - of_talker * said[part, k]
    return float(share * BINS * WAVEFORM * error + of_talker * along)


@compiled
def _blame(work: Workspace, t: int, out: Array) -> None:
    """The slopes of hop `t`'s terms, each still a mean over its band's bins."""
    f, kept, s, by_bin = np.float32, work.kept[t], work.spectra, work.gain.by_bin
    near, reach, comfort, of_gain, of_raw = kept[0], kept[1], kept[2], s[2], s[3]
    _transform(work, work.sounds[1][t * HOP :], work.synthesis, s[0], s[1])
    for k in range(BINS):
        of_gain[k] = s[0, k] * kept[3, k] + s[1, k] * kept[4, k]
    of_gain[0] /= 2
    blur(of_gain[:BINS], of_raw[:BINS], GAIN_BLUR)
    for k in range(BINS):
        by_bin[k] = of_raw[k] * (f(1) - near[k]) * reach[k]
    pool(by_bin, out[1 + BIN_FEATURES])
    for k in range(BINS):
        of_raw[k] *= (f(1) - comfort[k] * reach[k]) * f(LOGIT_SCALE) * near[k] * (f(1) - near[k])
    pool(of_raw, out[0])
    for row in range(BIN_FEATURES):
        feature = work.features[t, row]
        for k in range(BINS):
            by_bin[k] = of_raw[k] * feature[k]
        pool(by_bin, out[1 + row])


@compiled
def _listen(work: Workspace, given: Given, call: int) -> float:
    """The loss of the output in `sounds`, whose slope goes there too."""
    s, talk, heard, said, leaning = work.spectra, work.talk, work.heard, work.said, work.leaning
    for i in range(len(talk)):
        t = 1 + 2 * i  # the first hop lacks its overlap
        talk[i] = max(given.talking[t, call], given.talking[t + 3, call])
        talker = given.talker[call][t * HOP - OVERLAP :]
        _transform(work, work.sounds[0][t * HOP :], work.listening, heard[i, 0], heard[i, 1])
        _transform(work, talker, work.listening, said[i, 0], said[i, 1])
    fill(flat(leaning), 0.0)
    weight = BINS * given.emphasis.envelopes
    loss = weight * unlikeness(heard, said, talk, work.envelopes, leaning)
    for i in range(len(talk)):
        at, re, im = (1 + 2 * i) * HOP, heard[i, 0], heard[i, 1]
        _transform(work, given.wanted[call][at - OVERLAP :], work.listening, s[2], s[3])
        for part in range(2):
            for k in range(BINS):
                leaning[i, part, k] *= np.float32(weight)
        echo = max(given.echo_share[2 + 2 * i, call], given.echo_share[3 + 2 * i, call])
        loss += _compare_amplitudes(heard[i], s[2:], said[i], max(talk[i], echo), leaning[i])
        lone = echo * given.emphasis.lone_echo + (1 - echo) * given.emphasis.lone_background
        loss += _compare(re, im, s[2], s[3], np.float64(talk[i]), lone)
        for part in range(2):
            for k in range(BINS):
                s[part, k] = heard[i, part, k] + leaning[i, part, k]
        s[0, 0], s[0, BINS], s[1, BINS] = 2 * s[0, 0], 0, 0
        _add_sound(work, work.listening, work.sounds[1][at:])
    return float(loss)


@compiled
def _judge(work: Workspace, terms: Array, given: Given, out: Array) -> float:
    loss = 0.0
    for call in range(len(given.error)):
        fill(flat(work.sounds), 0.0)
        for t in range(len(terms)):
            _suppress(work, t, terms[t, call], given.bins[t, call], given.error[call])
        loss += _listen(work, given, call)
        for t in range(len(terms)):
            _blame(work, t, out[t, call])
    return loss


_workspace = cache(Workspace)


class _SoundLoss(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, terms: Tensor, given: Given) -> Tensor:
        (hops, calls), slope = terms.shape[:2], torch.empty(terms.shape)
        loss = _judge(_workspace(hops), terms.detach().contiguous().numpy(), given, slope.numpy())
        count = calls * _listened_frames(hops) * BINS
        ctx.slope = slope * (torch.tensor(BAND_BINS) / count)
        return torch.tensor(loss / count)

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor, None]:
        return slope * ctx.slope, None


def sound_loss(terms: Tensor, given: Given) -> Tensor:
    return _SoundLoss.apply(terms, given)


def label_loss(logits: Tensor, labels: Tensor) -> Tensor:
    each = functional.binary_cross_entropy_with_logits(logits, labels, reduction="none")
    return each.mean((0, 1)) @ torch.tensor([TALK_LABEL, ECHO_LABEL])
