"""What is made from a recording is no more readable than the microphone's file."""

import os
import stat
from pathlib import Path

import pytest

import rtaec
from media_files import record
from recordings import pair, run, started, write_pair
from rtaec.files.job import Job
from systems import needs_posix

pytestmark = needs_posix("permissions")

MADE = "out.wav", "out.png", "out.npz"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pair(tmp_path, seconds=2)
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def half_written_modes(job):
    modes = set()
    job.run(lambda *_: modes.update(map(mode, Path().glob(".*.part"))))
    return modes


@pytest.mark.parametrize(
    ("mic", "older", "umask", "wanted"),
    [
        (0o600, None, 0o022, 0o600),
        (0o600, 0o666, 0o022, 0o600),
        (0o640, None, 0o000, 0o640),
        (0o400, None, 0o022, 0o600),
        (0o444, None, 0o022, 0o644),
        (0o777, None, 0o027, 0o640),
        (0o644, 0o600, 0o022, 0o600),
    ],
    ids=lambda bits: "none" if bits is None else f"{bits:o}",
)
def test_an_output_a_picture_and_a_profile_from_their_first_byte(mic, older, umask, wanted):
    job = Job("mic.wav", "ref.wav", "out.wav", plot="out.png", profile="out.npz", force=True)
    if older:
        Path("out.wav").touch(), Path("out.png").touch(), rtaec.EchoCanceller(16000).save("out.npz")
        for name in MADE:
            os.chmod(name, older)
    os.chmod("mic.wav", mic)
    os.umask(umask)
    assert half_written_modes(job) == {wanted} == set(map(mode, MADE))


def test_an_older_output_stays_as_open_as_the_microphone_allows():
    Path("out.wav").touch()
    os.chmod("out.wav", 0o666), os.chmod("mic.wav", 0o664)
    rtaec.cancel_file("mic.wav", "ref.wav", "out.wav", force=True)
    assert mode("out.wav") == 0o664


@pytest.mark.parametrize(("mic", "wanted"), [(0o640, 0o600), (0o604, 0o600), (0o664, 0o644)])
def test_another_group_gets_only_what_everybody_has(mic, wanted):
    own = os.stat("mic.wav").st_gid
    others = {own + 1} if os.geteuid() == 0 else set(os.getgroups()) - {own}
    if not others:
        pytest.skip("needs a user in two groups")
    os.chown("mic.wav", -1, others.pop()), os.chmod("mic.wav", mic)
    assert half_written_modes(Job("mic.wav", "ref.wav", "out.wav")) == {wanted} == {mode("out.wav")}


@pytest.mark.parametrize("output", ["out.mkv", "out.m4a", "out.raw"])
def test_a_video_and_other_kinds_of_output(output):
    record(Path("in.mkv"), "flac", *pair(2), video=True).chmod(0o600)
    Path("link.mkv").symlink_to("in.mkv")
    job = Job("link.mkv", None, output, mic_track=1, ref_track=2)
    assert half_written_modes(job) == {0o600} == {mode(output)}


def test_standard_input_counts_if_it_is_a_file():
    os.chmod("mic.wav", 0o600)
    with (
        open("mic.wav") as mic,
        started(*["cancel", "-", "ref.wav", "-o", "a.wav"], stdin=mic) as process,
    ):
        process.communicate()
    with started(*["cancel", "-", "ref.wav", "-o", "b.wav"]) as process:
        process.communicate(Path("mic.wav").read_bytes())
    assert (mode("a.wav"), mode("b.wav")) == (0o600, 0o644)


def test_a_batch_follows_each_microphone_and_its_log_the_most_private():
    write_pair(Path("in"), "a_mic.wav", "a_ref.wav", seconds=2)
    assert run("batch", "in", "-o", "out").exit_code == 0 and mode("out/results.jsonl") == 0o644
    write_pair(Path("in"), "b_mic.wav", "b_ref.wav", seconds=2)[0].chmod(0o600)
    assert run("batch", "in", "-o", "out").exit_code == 0
    made = "a_clean.wav", "b_clean.wav", "results.jsonl"
    assert [mode(f"out/{name}") for name in made] == [0o644, 0o600, 0o600]
