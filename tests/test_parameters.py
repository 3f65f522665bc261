import dataclasses
import math
import subprocess
import sys

import numpy as np
import pytest

from rtaec import Epfes, Nlms
from rtaec.engine.nlms import build_hammerstein

OUT_OF_RANGE = {
    Nlms: {"taps": [0, 10**400], "step": [0, 2, math.nan], "regularization": [0, math.inf]},
    Epfes: {
        "particles": [1, 10_001],
        "smoothing": [-0.1, 1],
        "threshold": [-1, math.nan],
        "process_noise": [0, 2],
        "basis": ["cubic"],
        "direct_taps": [0, 10],
        "warmup_ms": [-1, math.inf],
    },
}


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind, names in OUT_OF_RANGE.items() for name in names]
)
def test_a_bad_value_is_named(kind, name):
    for value in OUT_OF_RANGE[kind][name]:
        with pytest.raises(ValueError, match=f"{kind.__name__}.{name}"):
            kind(**{name: value})


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [(Nlms, "taps", 2.5), (Nlms, "step", "1"), (Nlms, "plain", 1), (Epfes, "particles", True)],
)
def test_a_bad_type_is_named(kind, name, value):
    with pytest.raises(TypeError, match=name):
        kind(**{name: value})


def test_frozen_and_happy_with_numpy_numbers():
    epfes = Epfes(particles=np.int64(20), smoothing=np.float32(0.5), threshold=math.inf)
    with pytest.raises(dataclasses.FrozenInstanceError):
        epfes.particles = 3


def test_no_numba_is_imported():
    code = "import sys, rtaec; rtaec.Nlms(), rtaec.Epfes(); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_plain_defaults_are_the_papers():
    engine = build_hammerstein(16000, 1, None, Nlms(plain=True), Epfes(), 0)
    nlms, swarm = engine.plain[0], engine.paths[0].swarm
    assert (engine.taps, nlms.step, nlms.regularization, engine.warmup) == (254, 0.5, 1e-4, 1600)
    assert (swarm.particles.shape, swarm.smoothing, swarm.threshold) == ((14, 100), 0.7, 1)


def test_the_filters_length():
    assert build_hammerstein(48000, 1, None, Nlms(), None, 0).taps == 6144
    assert build_hammerstein(8000, 1, 50, Nlms(plain=True), None, 0).taps == 400
    with pytest.raises(ValueError, match="tail_ms"):
        build_hammerstein(8000, 1, 50, Nlms(taps=64), None, 0)
    with pytest.raises(ValueError, match="direct_taps"):
        build_hammerstein(8000, 1, None, Nlms(taps=32), Epfes(direct_taps=41), 0)
