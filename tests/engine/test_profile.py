"""`save` and `load`: a warm start, and a file format that is kept for good."""

import io
from pathlib import Path

import numpy as np
import pytest

import rtaec
from rtaec import scene
from streams import RATE, both_filters, drifted, erle, fidelity, heard

SAMPLE = Path(__file__).parents[1] / "data" / "profile_v1.npz"
FAR, OTHER = scene.voice("far", RATE, 12), scene.voice("other", RATE, 3)


def device(ref, delay_ms, seed=0):
    """The sample was saved by the default canceller after `device(FAR, 40)`."""
    return drifted(heard(scene.loudspeaker(ref), delay_ms=delay_ms, seed=seed), 60)


def cleaned(mic, ref, profile=None, **options):
    aec = rtaec.EchoCanceller(RATE, **options)
    if profile:
        aec.load(profile)
    return np.pad(aec.process(mic, ref)[aec.latency :], (0, aec.latency)), aec


@both_filters
@pytest.mark.parametrize("delay_ms", [12, 40, 333])
def test_a_profile_cancels_from_the_first_word_at_any_delay(tmp_path, filter, delay_ms):
    cleaned(device(FAR, 40), FAR, filter=filter)[1].save(tmp_path / "desk.npz")
    mic, start = device(OTHER, delay_ms), delay_ms / 1000 + 0.3
    warm, aec = cleaned(mic, OTHER, tmp_path / "desk.npz", filter=filter, suppress=False)
    cold, _ = cleaned(mic, OTHER, filter=filter, suppress=False)
    assert erle(mic, warm, start, start + 0.7) > max(17, erle(mic, cold, start, start + 0.7) + 6)
    assert aec.stats.delay_ms == pytest.approx(delay_ms, abs=0.5)
    assert aec.stats.drift_ppm == pytest.approx(60, abs=20)


@pytest.mark.parametrize("options", [{}, {"filter": "nlms"}, {"nonlinear": False, "tail_ms": 100}])
def test_the_sample_of_version_1_opens_whole(tmp_path, options):
    mic = device(OTHER, 100)
    out, _ = cleaned(mic, OTHER, SAMPLE, suppress=False, **options)
    assert erle(mic, out, 0.4, 1) > (12 if "tail_ms" in options else 18)


def test_a_profile_that_was_not_recognised_is_saved_as_it_came(tmp_path):
    cleaned(scene.voice("near", RATE, 12), FAR, SAMPLE)[1].save(tmp_path / "again.npz")
    with np.load(SAMPLE) as before, np.load(tmp_path / "again.npz") as after:
        for name in ("rooms", "delay_ms", "drift_ppm", "curves", "scales", "gains"):
            np.testing.assert_allclose(after[name], before[name], rtol=1e-5, atol=1e-6)


def test_a_talker_over_the_first_seconds_gains_from_it():
    near = 0.5 * scene.voice("near", RATE, 3)
    mic = device(OTHER, 120) + near
    warm, cold = (fidelity(near, cleaned(mic, OTHER, path)[0], 0.3) for path in (SAMPLE, None))
    assert warm > cold + 3


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_another_devices_profile_costs_little(seed):
    mic = heard(OTHER, delay_ms=40, seed=seed, direct_db=5 * seed - 10)
    warm, cold = (cleaned(mic, OTHER, path, suppress=False)[0] for path in (SAMPLE, None))
    assert erle(mic, warm, 0) > erle(mic, cold, 0) - 1
    assert erle(mic, warm, 2) > erle(mic, cold, 2) - 3
    assert erle(mic, cleaned(mic, OTHER, SAMPLE)[0], 0) > 40


def test_each_microphone_and_loudspeaker_has_its_own_room(tmp_path):
    ref, options = np.stack([FAR, scene.voice("other", RATE, 12)], 1), {"ref_channels": 2}
    mic = np.stack([heard(ref[:, 0]) + heard(ref[:, 1], seed=1), 0 * FAR], 1)
    first, second = (
        rtaec.EchoCanceller(RATE, mic_channels=2, suppress=False, **options) for _ in "ab"
    )
    first.process(mic, ref)
    first.save(tmp_path / "two.npz")
    second.load(tmp_path / "two.npz")
    assert erle(mic[:, 0], second.process(mic[:RATE], ref[:RATE])[:, 0], 0.4, 1) > 18
    assert not np.load(tmp_path / "two.npz")["rooms"][1].any()


def changed(**changes):
    arrays, file = {**np.load(SAMPLE), **changes}, io.BytesIO()
    np.savez_compressed(file, **{name: x for name, x in arrays.items() if x is not None})
    return file.getvalue()


BAD = {
    "torn": (lambda: SAMPLE.read_bytes()[:5000], "damaged"),
    "flipped": (lambda: SAMPLE.read_bytes()[:3000] + b"x" + SAMPLE.read_bytes()[3001:], "damaged"),
    "empty": (lambda: b"", "damaged"),
    "pickled": (lambda: changed(rooms=np.array([{}])), "plain arrays"),
    "foreign": (lambda: changed(format=None), "not a profile"),
    "newer": (lambda: changed(version=2), "version 2.*newer"),
    "oversized": (lambda: changed(extra=np.zeros(10**6)), "exceeds"),
    "nan": (lambda: changed(drift_ppm=np.array([np.nan])), "drift_ppm.*not finite"),
    "rate": (lambda: changed(samplerate=48000), "48000 Hz, not 16000"),
    "channels": (lambda: changed(rooms=np.zeros((1, 2, 9))), "ref_channels=2"),
    "incomplete": (lambda: changed(gains=None), "lacks gains"),
    "shape": (lambda: changed(scales=np.ones(3)), "scales"),
    "range": (lambda: changed(scales=-np.ones((1, 1))), "scale must be"),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_file_is_named_and_changes_nothing(tmp_path, kind):
    (tmp_path / "bad.npz").write_bytes(BAD[kind][0]())
    mic = heard(OTHER)
    aec, twin = (cleaned(mic[:RATE], OTHER[:RATE])[1] for _ in "ab")
    with pytest.raises(ValueError, match=rf"bad\.npz cannot be loaded: .*{BAD[kind][1]}"):
        aec.load(tmp_path / "bad.npz")
    np.testing.assert_array_equal(aec.process(mic, OTHER), twin.process(mic, OTHER))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "desk").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match=r"No space.*desk"):
        rtaec.EchoCanceller(RATE).save(tmp_path / "desk")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
