"""A file that is no sound profile is named, and is neither used nor overwritten."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

import rtaec
from rtaec.canceller import resume_profile
from streams import RATE

SAMPLE = Path(__file__).parents[1] / "data" / "profile_v1.npz"


def with_member(name, change):
    """The sample as a whole archive, with right checksums, in which one array's bytes differ."""
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(stored := io.BytesIO(), "w") as new:
        for member in old.namelist():
            content = old.read(member)
            new.writestr(member, change(content) if member == f"{name}.npy" else content)
    return stored.getvalue()


def header(text):
    return lambda _: b"\x93NUMPY\x01\x00" + len(text).to_bytes(2, "little") + text.encode()


@pytest.mark.parametrize(
    "text",
    [
        f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({10**30},)}}",
        f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({2**40}, {2**20})}}",
        "{'descr': '<f4', 'fortran_order': False, 'shape': (1, 1",
        "{'descr': (), 'fortran_order': False, 'shape': ()}",
        "{[]: 1}",
    ],
    ids=["too long for a word", "too large for memory", "unclosed", "no type", "no dictionary"],
)
def test_a_damaged_header_names_the_file(tmp_path, text):
    (path := tmp_path / "desk.npz").write_bytes(with_member("rooms", header(text)))
    with pytest.raises(ValueError, match=r"desk\.npz cannot be loaded: it is damaged"):
        rtaec.EchoCanceller(RATE).load(path)


@pytest.mark.filterwarnings("ignore")  # NumPy's, about what it finds in a header
def test_any_damage_either_names_the_file_or_leaves_a_canceller_that_works(tmp_path):
    rng, aec, path = np.random.default_rng(0), rtaec.EchoCanceller(RATE), tmp_path / "desk.npz"
    members, refused = list(np.load(SAMPLE)), 0

    def scribble(content):
        content = bytearray(content)
        for place in rng.integers(0, min(len(content), 200), 2):
            content[int(rng.choice([place, -place]))] = rng.integers(256)
        return bytes(content)

    for trial in range(300):
        inside = with_member(rng.choice(members), scribble)
        path.write_bytes(inside if trial % 4 else scribble(SAMPLE.read_bytes()))
        try:
            aec.load(path)
        except ValueError as error:
            assert str(error).startswith(f"{path} cannot be loaded: ")
            refused += 1
        else:
            assert np.isfinite(aec.process(*rng.standard_normal((2, 800), np.float32))).all()
    assert 100 < refused < 300


@pytest.mark.parametrize("value", [-1e6, -1e-300, 1e-300, 1e6])
def test_an_absurd_number_anywhere_does_the_same(tmp_path, value):
    aec, path, sample = rtaec.EchoCanceller(RATE), tmp_path / "desk.npz", dict(np.load(SAMPLE))
    sample["limiters"][:] = -20, 0.9, 2, 100, 10, 0.5
    for name in [name for name, array in sample.items() if array.dtype.kind == "f"]:
        for place in range(min(sample[name].size, 6)):
            (changed := sample[name].copy()).flat[place] = value
            np.savez(path, **sample | {name: changed})
            try:
                aec.load(path)
            except ValueError as error:
                assert str(error).startswith(f"{path} cannot be loaded: ")
            else:
                assert np.isfinite(aec.process(*np.ones((2, 800), np.float32))).all()


def test_another_file_that_appears_in_the_profiles_place_is_kept(tmp_path):
    save = resume_profile(rtaec.EchoCanceller(RATE), path := tmp_path / "desk.npz")
    np.savez(path, mine=[1, 2, 3])
    with pytest.raises(FileExistsError, match=r"desk\.npz is no profile"):
        save()
    assert list(np.load(path)) == ["mine"]
    path.write_bytes(SAMPLE.read_bytes())  # another call's, which the newer one replaces
    save()
    assert not np.load(path)["rooms"].any()


@pytest.mark.parametrize("name", ["seed", "tail_ms", "mic_channels"])
def test_a_number_beyond_any_float_is_out_of_range_like_any_other(name):
    with pytest.raises(ValueError, match=f"{name} must be from"):
        rtaec.EchoCanceller(RATE, **{name: 10**400})
