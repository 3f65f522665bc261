"""Once a frame, for the adaptive NLMS: how wrong the filter is, each tap's share, the whitener."""

import numpy as np

from ..base.jit import kernel
from ..base.linear_prediction import add_spectrum, design, whiten
from ..base.simd.lanes import WIDTH, load, splat, store, total
from ..base.vectors import TINY, copy, dot, fill, flat
from .filter import AdaptiveNlms
from .meter import Meter

# On white noise a step μ removes μ/taps of the misalignment. Speech, even whitened, is slower.
LEARNING = 0.25
WANDER_PER_S = 1e-4  # the share of its energy by which an echo path is taken to change
COMPARE_MEMORY_S = 0.3  # a word: over less, the shadow wins by mimicking a talker's vowel
USUAL_MEMORY_S = 1.0  # bridges the pauses of speech
# The shadow replaces the filter at half its error; one with 4 times the error has lost its way.
SHADOW_WINS = 0.5
SHADOW_LOST = 4.0
# What mixing in the shadow would remove is echo for certain, beyond the share that chance explains.
CHANCE = 0.1
EVIDENCE = 2.0  # the shadow finds about half of what is wrong
# No more echo is left than the whole error; but the sound of the moment does not probe every band.
MOST_ECHO = 4.0
DIVERGED = 2.0  # times the microphone's power in the error; double talk never gets there
RECALL_MISALIGNMENT = 0.05  # of its energy, for a remembered response: its timing is a little off

PROPORTIONATE = 0.65  # of the step goes where the response is large, the rest by the prior
PRIOR_DECAY_S = 0.15  # before anything is known, early taps are likelier than late ones
# The whitener also flattens the error's spectrum, which spares the bands where a talker is loud.
ERROR_WEIGHT = 0.15


@kernel
def judge(nlms: AdaptiveNlms) -> float:
    """Lower the misalignment by what the frame taught, and raise it if the shadow knows better.

    Returns the share of the error that the shadow shows to be echo.
    """
    frame = nlms.histories[0].frame
    seconds, energy = frame / nlms.samplerate, splat(0)
    for i in range(0, nlms.response.size, WIDTH):
        energy += load(nlms.response, i) * load(nlms.response, i)
    nlms.misalignment /= 1 + LEARNING * nlms.frame_steps / (nlms.taps * len(nlms.histories))
    nlms.misalignment += WANDER_PER_S * seconds * total(energy)
    nlms.usual_power += (nlms.frame_power / frame - nlms.usual_power) * seconds / USUAL_MEMORY_S

    keep = 1 - seconds / COMPARE_MEMORY_S
    nlms.slow_power = power = keep * nlms.slow_power + nlms.frame_power
    nlms.slow_error = error = keep * nlms.slow_error + nlms.frame_error
    nlms.slow_shadow = shadow = keep * nlms.slow_shadow + nlms.frame_shadow
    nlms.slow_cross = cross = keep * nlms.slow_cross + nlms.frame_cross
    nlms.frame_steps = nlms.frame_power = 0.0
    nlms.frame_error = nlms.frame_shadow = nlms.frame_cross = 0.0

    apart = max(error - 2 * cross + shadow, 0.0) + 1e-6 * error + TINY
    removable = min(max(error - cross, 0.0) ** 2 / apart, error) - CHANCE * error
    power += nlms.regularization * frame
    found, most = EVIDENCE * removable / power, MOST_ECHO * error / power
    if most < nlms.misalignment:
        nlms.misalignment = most
    if found > nlms.misalignment:
        nlms.misalignment = found
    if shadow < SHADOW_WINS * error:
        for i in range(0, nlms.response.size, WIDTH):
            store(nlms.response, i, load(nlms.shadow, i))
        nlms.slow_error = nlms.slow_cross = shadow
    elif not shadow <= SHADOW_LOST * error:  # true of NaN too
        for i in range(0, nlms.response.size, WIDTH):
            store(nlms.shadow, i, load(nlms.response, i))
        nlms.slow_shadow = nlms.slow_cross = error
    return min(EVIDENCE * removable / (error + TINY), 1.0) if removable > 0 else 0.0


@kernel
def shrink_if_diverged(nlms: AdaptiveNlms, meter: Meter) -> None:
    """Halve a filter that adds more than it removes, as when the loudspeaker is muted."""
    if meter.slow_error > DIVERGED * meter.slow_mic:
        for i in range(0, nlms.response.size, WIDTH):
            store(nlms.response, i, splat(0.5) * load(nlms.response, i))
        meter.slow_error = max(meter.slow_error / 4, meter.slow_mic)


@kernel
def assume_misaligned(nlms: AdaptiveNlms) -> None:
    """Take all of the recent error for echo, so that the steps are large until it is gone."""
    usual = nlms.usual_power * COMPARE_MEMORY_S * nlms.samplerate
    power = max(nlms.slow_power, usual) + nlms.regularization * nlms.histories[0].frame
    nlms.misalignment = max(nlms.misalignment, nlms.slow_error / power)


@kernel
def assume_aligned(nlms: AdaptiveNlms) -> None:
    """A response that fits has been put in: the recent error says nothing of it."""
    response = flat(nlms.response)
    nlms.misalignment = RECALL_MISALIGNMENT * dot(response, response)


@kernel
def restart(nlms: AdaptiveNlms, at: int) -> None:
    """End the frame early, at `at`, after the taps were changed from outside."""
    nlms.slow_shadow = nlms.slow_cross = nlms.slow_error
    nlms.frame_shadow = nlms.frame_cross = nlms.frame_error
    copy(flat(nlms.response), flat(nlms.shadow))
    fill(flat(nlms.gains), 0.0)
    copy(nlms.mics[at:], nlms.mics[: nlms.histories[0].frame])


@kernel
def share_out(nlms: AdaptiveNlms) -> None:
    """g = a mix of the response's envelope and a decaying prior; the shares sum to 1."""
    shares, found = nlms.shares, TINY
    channels, groups = shares.shape
    for c in range(channels):
        for j in range(groups):
            h = load(nlms.response[c], j * WIDTH)
            shares[c, j] = np.sqrt(total(h * h))
            found += shares[c, j]
    decay = np.exp(-WIDTH / (PRIOR_DECAY_S * nlms.samplerate))
    for c in range(channels):
        prior = (1 - PROPORTIONATE) * (1 - decay) / (1 - decay**groups) / channels
        for j in range(groups):
            shares[c, j] = (prior + PROPORTIONATE * shares[c, j] / found) / WIDTH
            prior *= decay


@kernel
def rewhiten(nlms: AdaptiveNlms) -> None:
    """After the histories slid: fit the whitener to reference and error, and filter them anew."""
    frame, span, whitener = nlms.histories[0].frame, nlms.histories[0].span, nlms.whitener
    for i in range(2 * frame):
        u = np.float32(i + 1) / np.float32(2 * frame + 1)
        nlms.windowed[i] = u * (np.float32(1) - u) * nlms.errors[i]
    add_spectrum(whitener, nlms.windowed, 2 * frame, ERROR_WEIGHT)
    for i in range(0, frame, WIDTH):
        store(nlms.mics, frame + i, load(nlms.mics, i))
        store(nlms.errors, frame + i, load(nlms.errors, i))
    for c in range(len(nlms.histories)):
        add_spectrum(whitener, nlms.histories[c].shaped[frame:], span, 1 / len(nlms.histories))
    design(whitener)
    for c in range(len(nlms.histories)):
        history = nlms.histories[c]
        whiten(whitener, history.shaped[frame:], history.whitened[frame:], span)
