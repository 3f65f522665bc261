"""scripts/train: its own layers and loss, and the command from scenes to weights."""

import shutil
import sys

import numpy as np
import pytest
import soundfile

import rtaec
from rtaec import scene

torch = pytest.importorskip("torch", reason="needs the extra `train`")
corpus, examples, loss, quick_layers, train = map(
    __import__, ("corpus", "examples", "loss", "quick_layers", "train")
)
SHIPPED = f"{rtaec.__path__[0]}/data/suppressor.npz"


def slopes(out, leaves):
    return torch.autograd.grad(out.sin().sum(), leaves)


def test_the_quick_layers_are_pytorchs():
    torch.manual_seed(0)
    first, second = torch.nn.Linear(12, 20), torch.nn.LSTM(20, 16)
    x = torch.randn(6, 8, 12, requires_grad=True)
    leaves = [x, *first.parameters(), *second.parameters()]
    plain = second(first(x))[0]
    quick = quick_layers.lstm(second, quick_layers.linear(x, first.weight, first.bias), None)[0]
    torch.testing.assert_close(quick, plain, atol=1e-3, rtol=0)
    torch.testing.assert_close(slopes(quick, leaves), slopes(plain, leaves), atol=1e-2, rtol=0)


def test_the_slope_of_the_loss_is_its_derivative():
    rng, hops = np.random.default_rng(0), 16
    error = rng.standard_normal((1, (hops + 3) * loss.HOP), np.float32)
    wanted = error[:, 3 * loss.HOP :] * np.float32(0.1)
    given = rng.integers(-20, 20, (hops, 1, 4, 256), np.int8), error, wanted, np.ones((hops, 1))
    terms = torch.tensor(rng.uniform(0, 0.3, (hops, 1, 6, 48)), dtype=torch.float32)
    (slope,) = torch.autograd.grad(loss.sound_loss(terms.requires_grad_(), *given), terms)
    for term in range(6):
        step = torch.zeros_like(slope)
        step[:, :, term] = 0.01 * slope[:, :, term].sign()
        rise = loss.sound_loss(terms + step, *given) - loss.sound_loss(terms - step, *given)
        assert rise.item() == pytest.approx(2 * float((slope * step).sum()), rel=0.05)


@pytest.mark.skipif(not all(map(shutil.which, ("espeak-ng", "flite"))), reason="needs two voices")
def test_one_command_makes_scenes_trains_resumes_and_exports(tmp_path, monkeypatch, capsys):
    voices = [scene.voice(name, 16000) for name in scene.VOICES]
    rooms = [scene.room(16000, seed=seed) for seed in range(3)]
    for name, sounds in (("speech", voices), ("music", voices), ("rirs", rooms), ("noise", rooms)):
        (tmp_path / "data" / name).mkdir(parents=True)
        for i, sound in enumerate(2 * sounds):
            sound = scene.noise(16000, -20, i) if name == "noise" else sound
            soundfile.write(tmp_path / "data" / name / f"{i}{'dog' * (i % 2)}.wav", sound, 16000)
    (tmp_path / "rtaec/data").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(corpus, "SYNTHETIC_WORDS", 5)
    monkeypatch.setattr(examples, "SHARD_CALLS", 4)
    monkeypatch.setattr(train, "HELD_OUT_SHARDS", 1)
    monkeypatch.setattr(train, "_set_up_process", lambda: None)
    for steps in ("2", "3"):
        monkeypatch.setattr(sys, "argv", f". data work --shards 1 --steps {steps} --into .".split())
        train.main()
    said = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert said == ["made", "made", "2", "3"]
    assert torch.load("work/checkpoint.pt")["optimiser"][1] == 3
    new, shipped = np.load("rtaec/data/suppressor.npz"), np.load(SHIPPED)
    assert {k: v.shape for k, v in new.items()} == {k: v.shape for k, v in shipped.items()}
    assert all(np.isfinite(weights).all() for weights in new.values())
