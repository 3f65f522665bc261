"""A microphone that overloads: the echo still goes, the talker is mended, and the user is told."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from overloads import OVERLOADS

import rtaec
from rtaec import scene
from rtaec.cli import meters
from rtaec.live.stats import DuplexStats
from streams import RATE, both_filters, erle, fidelity, heard, run, seconds

FAR = scene.voice("far", RATE, 12)
ECHO = heard(FAR, noise_db=-80)
KNEE = 2.2 * ECHO.std()
NEAR = scene.voice("near", RATE, 4) * (ECHO.std() / scene.voice("near", RATE, 4).std())
SILENCE = np.zeros_like(NEAR)


def overloaded(sound, kind="soft", rate=RATE):
    return (KNEE * OVERLOADS[kind](sound / KNEE, rate)).astype(np.float32)


@both_filters
@pytest.mark.parametrize("kind", OVERLOADS)
def test_the_echo_is_cancelled_through_any_kind_of_overload(filter, kind):
    mic = overloaded(ECHO, kind)
    (out, aec), (plain, _) = (
        run(mic, FAR, filter=filter, suppress=False, nonlinear=on) for on in (True, False)
    )
    assert erle(mic, out, 8) > erle(mic, plain, 8) + 6
    assert 3 < aec.stats.overload_db < 25


@pytest.mark.parametrize("rate", [8000, 44100, 48000])
def test_at_other_rates(rate):
    ref = scene.voice("far", rate, 10)
    mic = overloaded(heard(ref, rate, noise_db=-80), "hard", rate)
    assert erle(mic, run(mic, ref, rate, suppress=False)[0], 7, rate=rate) > 27


@both_filters
@pytest.mark.parametrize("kind", ["soft", "hard"])
def test_a_talker_over_the_echo_is_mended(filter, kind):
    near = np.r_[SILENCE, SILENCE, NEAR]
    mic = overloaded(ECHO + near, kind)
    mended, plain = (run(mic, FAR, filter=filter, nonlinear=on)[0] for on in (True, False))
    assert fidelity(near, mended, 8) > fidelity(near, plain, 8) + 2


@pytest.mark.parametrize("kind", OVERLOADS)
@pytest.mark.parametrize("gain", [0.5, 3])
def test_a_talker_alone_is_not_made_worse(kind, gain):
    sound = np.r_[ECHO, SILENCE, gain * NEAR]
    mic = overloaded(sound, kind)
    out, _ = run(mic, np.r_[FAR, SILENCE, SILENCE], suppress=False)
    near = overloaded(sound / 1000, kind) * 1000  # through the converter's filters alone
    assert fidelity(near, out, 16) > fidelity(near, mic, 16) - 0.1


@pytest.mark.parametrize("kind", ["soft", "converter"])
def test_the_figure_goes_when_the_sound_has(kind):
    mic = overloaded(np.r_[ECHO, 0 * ECHO], kind) + scene.noise(2 * len(ECHO), -80)
    aec = rtaec.EchoCanceller(RATE)
    aec.process(mic[: len(FAR)], FAR)
    assert aec.stats.overload_db > 3
    aec.process(mic[len(FAR) :], 0 * FAR)
    assert aec.stats.overload_db is None


@both_filters
def test_a_louder_sound_than_the_curve_allows_ends_it(filter):
    mic = np.r_[overloaded(ECHO), SILENCE, 3 * NEAR]
    out, aec = run(mic, np.r_[FAR, SILENCE, SILENCE], filter=filter, suppress=False)
    np.testing.assert_allclose(out[seconds(17)], mic[seconds(17)], atol=1e-6)
    assert aec.stats.overload_db is None


@both_filters
@pytest.mark.parametrize("drive", [0, 3])
def test_a_straight_microphone_is_not_touched(filter, drive):
    call = scene.call(RATE, 12, drive=drive, near_s=(8, 12))
    idle = rtaec.EchoCanceller(RATE, filter=filter)
    idle._engine.pipeline.microphones[0].channel.overload.learning = False
    out = rtaec.EchoCanceller(RATE, filter=filter).process(call.mic, call.ref)
    np.testing.assert_array_equal(out, idle.process(call.mic, call.ref))


def test_a_mended_talker_stays_within_full_scale():
    mic = np.clip(np.r_[ECHO, SILENCE, 2 * NEAR] / KNEE, -1, 1)
    out, aec = run(mic, np.r_[FAR, SILENCE, SILENCE], suppress=False)
    assert aec._engine.pipeline.microphones[0].channel.undoing
    assert abs(out[seconds(14)]).max() <= 1 + 1e-6


@both_filters
def test_blocks_of_any_size_give_the_same_bits(filter):
    mic = overloaded(ECHO, "converter")[seconds(0, 6)]
    whole, aec = (rtaec.EchoCanceller(RATE, filter=filter) for _ in "ab")
    cuts = np.cumsum(np.random.default_rng(0).integers(1, 400, 400))
    blocks = zip(np.split(mic, cuts), np.split(FAR[: len(mic)], cuts), strict=True)
    out = np.concatenate([aec.process(*block) for block in blocks])
    np.testing.assert_array_equal(out, whole.process(mic, FAR[: len(mic)]))
    assert aec.stats.overload_db is not None


@both_filters
def test_a_profile_keeps_the_curve(tmp_path, filter):
    run(overloaded(ECHO), FAR, filter=filter)[1].save(path := tmp_path / "desk.npz")
    with np.load(path) as arrays:
        assert arrays["overloads"][0, :2] == pytest.approx(KNEE, rel=0.1)
        np.savez(bare := tmp_path / "bare.npz", **{**arrays, "overloads": np.zeros((1, 7))})
    ref = scene.voice("other", RATE, 1.3)
    mic, removed = overloaded(heard(ref, noise_db=-80)), []
    for profile in (path, bare):
        aec = rtaec.EchoCanceller(RATE, filter=filter, suppress=False)
        aec.load(profile)
        out = aec.process(mic, ref)[aec.latency :]
        removed.append(erle(mic, out, 0.5, 1.2))
    assert removed[0] > removed[1] + 5


def test_a_profile_without_a_curve_opens_and_an_impossible_one_is_refused(tmp_path):
    with np.load(Path(__file__).parent / "data" / "profile_v1.npz") as arrays:
        assert "overloads" not in arrays
        np.savez(tmp_path / "old.npz", **arrays)
        np.savez(tmp_path / "bad.npz", **arrays, overloads=-np.ones((1, 7)))
    aec = rtaec.EchoCanceller(RATE)
    aec.load(tmp_path / "old.npz")
    with pytest.raises(ValueError, match=r"bad\.npz cannot be loaded: its overloads"):
        aec.load(tmp_path / "bad.npz")


@pytest.mark.parametrize("overloads", [False, True])
def test_the_summary_of_a_file_says_what_to_turn_down(tmp_path, overloads):
    paths = [tmp_path / name for name in ("mic.wav", "ref.wav", "out.wav")]
    for path, samples in zip(paths, (overloaded(ECHO) if overloads else ECHO, FAR), strict=False):
        soundfile.write(path, samples, RATE)
    summary = rtaec.cancel_file(*paths)
    assert (summary.overload_db is not None) == overloads
    assert any("gain down by about" in warning for warning in summary.warnings) == overloads


def test_the_live_display_shows_it_and_warns_once_until_it_gets_worse(monkeypatch):
    monkeypatch.setattr(meters, "LOOK_EVERY_S", 0)
    stats = DuplexStats(**vars(run(overloaded(ECHO), FAR)[1].stats))
    session, told = SimpleNamespace(lag_s=None), []
    live = SimpleNamespace(stats=stats, frames=0, samplerate=RATE, session=session)
    assert "microphone overloaded by" in meters.status(live)
    look = meters.overload_warning(live, told.append)
    for overload_db in (None, 3.0, 5.0, None, 3.0, 11.5):
        live.stats = replace(stats, overload_db=overload_db)
        look()
    assert [text.split("about ")[1] for text in told] == ["3 dB", "12 dB"]
