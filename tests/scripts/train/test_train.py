"""scripts/train: its own layers and loss, and the command from scenes to weights."""

import re
import shutil
import sys
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtaec
from manual import ROOT, example
from rtaec import scene
from rtaec_kernels.base.framing import Framing
from rtaec_kernels.suppressor.background_noise import MASKING, MOST_COMFORT, add_comfort_noise
from rtaec_kernels.suppressor.suppression_gain import Gain, keep_near_end

torch = pytest.importorskip("torch", reason="needs the extra `train`")
corpus, examples, loss, model, quick_layers, supply, train, voices = map(
    __import__,
    ("corpus", "examples", "loss", "model", "quick_layers", "supply", "train", "voices"),
)
batches, steady_part = __import__("batches"), __import__("sounds").steady_part
treble_calls, treble_training = __import__("treble_calls"), __import__("treble_training")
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


@pytest.mark.parametrize("talking", [1.0, 0.0])
def test_the_slope_of_the_loss_is_its_derivative(talking):
    rng, hops = np.random.default_rng(0), 32
    error = rng.standard_normal((1, (hops + 3) * loss.HOP), np.float32)
    wanted = error[:, 3 * loss.HOP :] * np.float32(0.1)
    bins = rng.integers(-20, 20, (hops, 1, 4, 256), np.int8)
    talker = wanted[:, ::-1].copy()  # so that the envelopes are far from alike
    by_hop = np.full((hops, 1), talking), rng.random((hops, 1))
    given = loss.Given(bins, *by_hop, train.DENOISE.emphasis, error, wanted, talker)
    terms = torch.tensor(rng.uniform(0, 0.3, (hops, 1, 6, 48)), dtype=torch.float32)
    (slope,) = torch.autograd.grad(loss.sound_loss(terms.requires_grad_(), given), terms)
    for term in range(6):
        step = torch.zeros_like(slope)
        step[:, :, term] = 0.01 * slope[:, :, term].sign()
        rise = loss.sound_loss(terms + step, given) - loss.sound_loss(terms - step, given)
        assert rise.item() == pytest.approx(2 * float((slope * step).sum()), rel=0.05)


def test_a_call_keeps_its_row_and_so_its_state(monkeypatch):
    monkeypatch.setattr(batches, "make_batch", lambda rows, _: [each.call[0] for each in rows])
    lengths = enumerate([1, 3, 2, 1, 1, 1])
    calls = (np.full(pieces * examples.PIECE_HOPS, name) for name, pieces in lengths)
    assert list(batches.stream(calls, 3, train.SUPPRESS)) == [[0, 1, 2], [3, 1, 2], [4, 1, 5]]


def test_only_the_denoiser_is_taught_to_remove_other_sounds(folders):
    call = examples.make_example(corpus.load_corpus(*folders, False), 0.1, (0, 0))
    call["talker"], call["noise"], call["others"] = 0, 0, 1
    rows = [batches.Playing(call, 0)]
    kept, removed = (batches.make_batch(rows, g).given for g in (train.SUPPRESS, train.DENOISE))
    assert (kept.wanted == 1).all() and removed.wanted.max() < 0.03


def test_a_syllable_under_the_noise_counts_as_talk_in_the_loss(folders):
    call = examples.make_example(corpus.load_corpus(*folders, False), 0.1, (0, 0))
    call["labels"], call["talker"] = False, 0.001
    call["talker"][10:20] = 0.1
    talking = batches.make_batch([batches.Playing(call, 0)], train.DENOISE).given.talking
    assert list(np.flatnonzero(talking)) == list(range(10, 20))


def test_a_first_syllable_weighs_more_also_where_it_began_in_the_last_piece(folders):
    call = examples.make_example(corpus.load_corpus(*folders, False), 0.1, (0, 0))
    call["labels"], call["talker"], start = False, 0, examples.PIECE_HOPS
    call["labels"][start - 5 :] = True
    talking = batches.make_batch([batches.Playing(call, start)], train.SUPPRESS).given.talking
    assert list(np.flatnonzero(talking > 1)) == list(range(batches.ONSET_HOPS - 5))
    assert talking.min() == 1


def test_the_trebles_gains_are_the_kernels():
    rng, framing, f = np.random.default_rng(0), Framing(24000), np.float32
    terms, features = rng.standard_normal((6, 64), f), rng.standard_normal((4, framing.bins), f)
    gain, error = Gain(framing), 2 ** (5 * features[3])
    keep_near_end(gain, terms, features)
    add_comfort_noise(terms[5].copy(), error, np.ones_like(error), gain.by_bin, gain.raw)
    terms[5] = MASKING * MOST_COMFORT / (1 + np.exp(-terms[5]))
    high = (torch.tensor(x)[None, None] for x in (terms[:, 48:], features[:, 256:384]))
    np.testing.assert_allclose(treble_training.gains(*high)[0, 0], gain.raw[256:384], atol=0.01)


def test_a_widened_call_keeps_its_sound_and_its_treble_follows_the_talker():
    call = scene.call(16000, 4, near_s=(2, 4))
    none = np.zeros_like(call.mic)
    plain = treble_calls.Call(call.mic, call.ref, call.near, none, none, 0.1, none, none)
    shares = []
    for seed in range(6):
        talker = treble_calls.widen(np.random.default_rng(seed), plain, 48000).talker
        spectrum = np.fft.rfft(talker, norm="forward")
        np.testing.assert_allclose(spectrum[:32001], np.fft.rfft(call.near) / 64000, atol=1e-6)
        treble = np.fft.irfft(spectrum * (np.arange(len(spectrum)) > 32000), norm="forward")
        assert scene.ratio_db(treble[2 * 48000 :], treble[4800:48000]) > 30
        shares.append(scene.ratio_db(treble, talker))
    assert np.median(shares) > -40


def test_a_noise_counts_as_steady_only_once_it_has_lasted():
    noise = scene.noise(8 * 16000, -60) * np.repeat([1, 1, 1, 1, 30, 30, 30, 30], 16000)
    share = steady_part(noise).reshape(8, -1).std(1) / noise.reshape(8, -1).std(1)
    assert share[4] < 0.5 and min(*share[:4], *share[6:]) > 0.9


def test_a_thump_may_be_lowered_at_once():
    thump = np.pad(np.hanning(1600) * np.sin(2 * np.pi * 80 / 16000 * np.arange(1600)), 32000)
    assert steady_part(thump).std() > 0.99 * thump.std()


def test_exported_weights_load_again():
    shipped = {name: x for name, x in np.load(SHIPPED).items() if not name.startswith("treble.")}
    np.testing.assert_equal(model.Suppressor.from_arrays(shipped).arrays(), shipped)


def test_a_widened_network_starts_with_the_same_output():
    torch.manual_seed(0)
    narrow = model.Suppressor.from_arrays(np.load(SHIPPED))
    wide = train.widened(narrow, train.DENOISE.widths)
    inputs = torch.randn(8, 4, model.BAND_FEATURES, model.BANDS), torch.randn(8, 4, model.FIGURES)
    torch.testing.assert_close(wide(*inputs)[:2], narrow(*inputs)[:2], atol=1e-4, rtol=0)
    with pytest.raises(ValueError, match="do not fit"):
        train.widened(wide, narrow.widths)


@pytest.mark.parametrize("goal", [train.SUPPRESS, train.DENOISE], ids=lambda goal: goal.name)
def test_the_manuals_starting_weights_are_in_the_history_and_fit(goal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_DIR", str(ROOT / ".git"))
    one = example("git show")
    done = one._replace(code=one.code.replace("suppressor", goal.name)).run()
    if re.search("invalid object name|not a git repository", done.stdout):
        pytest.skip("needs a clone with the project's whole history")
    start = train.widened(model.Suppressor.from_arrays(np.load("start.npz")), goal.widths)
    model.Suppressor(goal.widths).load_state_dict(start.state_dict())
    assert all(np.isfinite(x).all() and x.any() for x in start.arrays().values())


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """`data` and `work`, in the present directory."""
    if not all(map(shutil.which, ("espeak-ng", "flite"))):
        pytest.skip("needs two synthesisers")
    spoken = [scene.voice(name, 16000) for name in scene.VOICES]
    rooms = [scene.room(16000, seed=seed) for seed in range(3)]
    noises = [scene.noise(16000, -20, seed) for seed in range(3)]
    kinds = ["speech/", "music/", "fullband/remark", "fullband/sung", "fullband/laugh"]
    kinds = dict.fromkeys(kinds, spoken) | {"rirs/": rooms, "noise/": noises, "events/": noises}
    for kind, sounds in kinds.items():
        for i, sound in enumerate(sounds):
            path = tmp_path / "data" / f"{kind}{'abc'[i % 3]}_{len(kind)}{i}.wav"
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, sound, 16000)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(corpus, "SYNTHETIC_WORDS", 5)
    monkeypatch.setattr(examples, "PIECES", (6, 6, 25))
    monkeypatch.setattr(supply, "FEWEST_CALLS", 4)
    monkeypatch.setattr(supply, "CALLS_AHEAD", 2)
    return tmp_path / "data", tmp_path / "work"


def test_no_recording_of_any_kind_is_both_trained_on_and_held_out(folders):
    trained, held_out = (vars(corpus.load_corpus(*folders, held)) for held in (False, True))
    for kind, sounds in held_out.items():
        assert sounds and trained[kind], kind
        assert not any(np.array_equal(a, b) for a in sounds for b in trained[kind]), kind


def test_a_song_has_a_pitch_and_a_whisper_has_none(folders):
    def periodicity(make, seed):
        frames = make(np.random.default_rng(seed), sounds, 64000).reshape(-1, 800)
        loud = frames[frames.std(1) > 0.7]
        products = np.fft.irfft(abs(np.fft.rfft(loud, 1600)) ** 2)
        return np.median(products[:, 30:250].max(1) / products[:, 0])

    sounds = corpus.load_corpus(*folders, False)
    sung, whispered = ([periodicity(f, s) for s in range(8)] for f in (voices.song, voices.whisper))
    assert min(sung) > max(whispered)


def test_one_seed_gives_one_supply_and_no_call_comes_too_often(folders):
    source = supply.Source(*folders, 0.1)
    first, second = (list(islice(supply.fresh_calls(source, 3, 2), 12)) for _ in range(2))
    for a, b in zip(first, second, strict=True):
        np.testing.assert_array_equal(a, b)
    assert max(Counter(map(id, first)).values()) == 2


def test_one_command_makes_scenes_trains_resumes_and_exports(folders, monkeypatch, capsys):
    Path("rtaec/data").mkdir(parents=True)
    monkeypatch.setattr(train, "HELD_OUT_CALLS", 16)
    monkeypatch.setattr(treble_training, "STEPS", 2)
    monkeypatch.setattr(train, "_set_up_process", lambda: None)
    shutil.copy(SHIPPED, "start.npz")
    _, *words = example("train/train.py").code.lower().split()
    for steps in ("2", "3"):
        monkeypatch.setattr(sys, "argv", [*words, "--steps", steps, "--into", "."])
        train.main()
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["2", "3"]
    assert torch.load("work/suppressor.pt")["optimiser"][1] == 3
    new, shipped = np.load("rtaec/data/suppressor.npz"), np.load(SHIPPED)
    assert set(new) == set(shipped)
    below = [name for name in new if not name.startswith("treble.")]
    assert 0 < max(abs(new[name] - shipped[name]).max() for name in below) < 0.01
    assert 0 < abs(new["treble.head.weight"] - new["head.weight"]).max() < 0.01
