"""The network against the trained model, through the witness that scripts/train/export.py wrote."""

from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from recorder import record

from rtaec import scene
from rtaec.engine.abstract import load_weights
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.suppressor import bands, suppression_gain
from rtaec_kernels.suppressor.background_noise import MOST_COMFORT
from rtaec_kernels.suppressor.network import Network, decide, understand

both_networks = pytest.mark.parametrize("file", ["suppressor.npz", "denoiser.npz"])
WITNESSES = Path(__file__).with_name("witnesses")


@both_networks
@pytest.mark.parametrize("count", [bands.BANDS, bands.MOST_BANDS])
def test_the_kernel_gives_the_trained_models_output(file, count):
    witness, weights = np.load(WITNESSES / file), load_weights(file == "denoiser.npz")
    features, figures = (witness[name].astype(np.float32) for name in ("bands", "figures"))
    network = Network(weights, features.shape[1], figures.shape[1], count)
    for hop, terms in enumerate(witness["terms"][..., :count]):
        understand(network, features[hop, :, :count].copy(), figures[hop])
        decide(network)
        found = [network.near_end, network.echo]
        np.testing.assert_allclose(found, witness["probabilities"][hop], atol=2e-3)
        np.testing.assert_allclose(network.coefficients[:5], terms[:5], atol=0.01)
        comfort = MOST_COMFORT / (1 + np.exp(-network.coefficients[5]))
        np.testing.assert_allclose(comfort, terms[5], atol=0.01)


@both_networks
def test_the_weights_were_trained_on_these_features(file):
    """If this fails, a feature or a stage before it has changed: train again."""
    call = scene.call(16000, 6, near_s=(4, 6), noise_db=-60)
    features, witness = record(call.mic, call.ref), np.load(WITNESSES / file)
    for name in ("bands", "figures", "bins"):
        each = features[name].swapaxes(0, 1).reshape(features[name].shape[1], -1)
        moments = np.stack([each.mean(1), each.std(1)])
        np.testing.assert_allclose(moments, witness[f"{name}_moments"], atol=0.08, err_msg=name)


@both_networks
def test_the_weights_are_small_plain_arrays(file):
    file = resources.files("rtaec") / "data" / file
    assert len(file.read_bytes()) < 1e6
    with file.open("rb") as opened:
        assert all(x.dtype == np.float32 and np.isfinite(x).all() for x in np.load(opened).values())


@pytest.mark.parametrize("rate", [8000, 12000, 16000, 22050, 48000, 96000])
def test_bands_cover_every_bin_once(rate):
    framing = Framing(rate)
    values = np.arange(1, bands.band_count(framing) + 1, dtype=np.float32)
    by_bin, again = np.zeros(framing.bins, np.float32), values.copy()
    bands.spread(values, by_bin)
    assert set(np.diff(by_bin[: framing.size // 2], prepend=0)) == {0, 1}
    bands.pool(by_bin, again)
    np.testing.assert_allclose(again, values, rtol=1e-6)


def test_the_gain_is_a_sigmoid_of_each_bins_features():
    framing, rng = Framing(16000), np.random.default_rng(0)
    terms, features = rng.standard_normal((5, 48), "f"), rng.standard_normal((4, framing.bins), "f")
    gain = suppression_gain.Gain(framing)
    suppression_gain.keep_near_end(gain, terms, features)
    by_bin = np.repeat(terms, np.repeat([2, 4, 10], 16), axis=1)
    logit = suppression_gain.LOGIT_SCALE * (by_bin[0] + (by_bin[1:] * features[:, :256]).sum(0))
    np.testing.assert_allclose(gain.raw[:256], 1 / (1 + np.exp(-logit)), rtol=0.01, atol=1e-8)
