"""Whether the reference counts as playing. If not, the suppressor leaves its echo alone."""

import numpy as np
import pytest

from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.pipeline.reference_activity import ReferenceActivity, track_activity
from rtaec_kernels.suppressor.spectra import REF, Spectra, analyse

RATE = 48000
COLOURS = {"insects": (8000, -8), "rumble": (120, 8), "hiss": (20000, 8)}


def noise(colour, seconds, rms):
    """White noise through a Butterworth filter, a high-pass where the exponent is negative."""
    (corner_hz, exponent), size = COLOURS[colour], seconds * RATE
    hertz = np.maximum(np.fft.rfftfreq(size, 1 / RATE), 1)
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(size))
    x = np.fft.irfft(white / np.sqrt(1 + (hertz / corner_hz) ** exponent))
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
