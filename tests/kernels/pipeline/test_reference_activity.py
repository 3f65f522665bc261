"""Whether the reference counts as playing. If not, the suppressor leaves its echo alone."""

import numpy as np
import pytest
from scipy import signal

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.pipeline.reference_activity import ReferenceActivity, track_activity
from rtaec_kernels.suppressor.spectra import REF, Spectra, analyse

RATE = 48000
COLOURS = {"insects": (8000, "highpass"), "rumble": (120, "lowpass"), "hiss": (20000, "lowpass")}


def noise(colour, seconds, rms):
    sos = signal.butter(4, *COLOURS[colour], fs=RATE, output="sos")
    x = signal.sosfilt(sos, np.random.default_rng(0).standard_normal(seconds * RATE))
    return x * rms / x.std()


def pauses_s(ref):
    """For each hop, how long ago it last played."""
    framing, pauses = Framing(RATE), []
    activity, spectra = ReferenceActivity(framing), Spectra(framing)
    for hop in ref.astype(np.float32).reshape(-1, framing.hop):
        track_activity(activity, hop, spectra.powers[REF])
        analyse(spectra, (hop, hop, hop, hop))
        pauses.append(activity.quiet_s)
    return np.array(pauses)


@pytest.mark.parametrize("colour", ["insects", "rumble"])
def test_a_voice_plays_under_louder_noise_in_another_band(colour):
    voice = scene.voice("far", RATE, 12)
    assert pauses_s(voice + noise(colour, 12, 3 * voice.std()))[250:].max() < 1


@pytest.mark.parametrize("colour", COLOURS)
def test_faint_steady_noise_never_plays(colour):
    assert np.isinf(pauses_s(noise(colour, 4, 0.003))).all()
