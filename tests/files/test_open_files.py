"""Windows neither replaces nor deletes a file that is open, in this program or in another."""

import errno
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import av
import numpy as np
import pytest

import rtaec
from media_files import record
from recordings import (
    decoded,
    erle_db,
    is_as_clean_pair,
    names,
    pair,
    read,
    run,
    write,
    write_pair,
)
from rtaec.audio_io.recording import open_recordings
from rtaec.files.job import Job
from systems import WINDOWS, temporary_files

PAIR = "cancel", "mic.wav", "ref.wav", "-o", "out.wav"


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, tmp_path, monkeypatch):
    """The temporary folder. The working folder holds a pair."""
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("scratch")))
    monkeypatch.chdir(tmp_path)
    write_pair(tmp_path)
    return folder


@pytest.fixture
def hold(monkeypatch):
    """Keeps a file open, as a player does. Off Windows, the refusal to replace it is imitated."""
    held, replace = [], os.replace

    def refusing(source, target):
        if Path(target).name in held:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    def hold(name):
        held.append(name)
        stack.callback(os.close, os.open(name, os.O_RDONLY))

    if not WINDOWS:
        monkeypatch.setattr(os, "replace", refusing)
    with ExitStack() as stack:
        yield hold


def test_the_work_is_kept_beside_an_output_that_is_held_open(hold):
    for name in ("out.wav", "out (1).wav"):
        Path(name).write_text("mine")
    hold("out.wav")
    result = run(*PAIR, "--force")
    line = result.stderr.splitlines()[-1]
    assert result.exit_code == 1 and line.startswith("rtaec: error: out.wav: cannot be replaced")
    assert "another program" in line and line.endswith("out (2).wav")
    assert is_as_clean_pair(read("out (2).wav"))
    assert Path("out.wav").read_text() == Path("out (1).wav").read_text() == "mine"
    assert names(Path()) == ["mic.wav", "out (1).wav", "out (2).wav", "out.wav", "ref.wav"]


@pytest.mark.parametrize("held", [["out.wav"], ["out.png"], ["out.wav", "out.png", "out.npz"]])
def test_one_file_that_is_held_open_costs_none_of_the_others(hold, held):
    files = ["out.wav", "out.png", "out.npz"]
    flags = *PAIR, "--force", "--plot", "out.png", "--profile", "out.npz"
    assert run(*flags).exit_code == 0
    for name in files:
        os.utime(name, (0, 0))
    for name in held:
        hold(name)
    result = run(*flags)
    kept = [name.replace(".", " (1).") for name in held]
    assert result.exit_code == 1 and all(name in result.stderr for name in kept)
    assert names(Path()) == sorted(["mic.wav", "ref.wav", *files, *kept])
    assert [name for name in files if os.path.getmtime(name) == 0] == held


def test_work_that_cannot_be_moved_at_all_stays_where_it_was_written(monkeypatch):
    def refuse(source, target):  # as while a virus scanner reads the new file
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(OSError, match="kept as") as caught:
        rtaec.cancel_file("mic.wav", "ref.wav", "out.wav")
    (kept,) = Path().glob(".out.wav.*.part")
    assert kept.name in str(caught.value) and is_as_clean_pair(read(kept))


def joined(name, samples):
    """Two recordings in a row, which are read through temporary copies."""
    path = write(name, samples)
    path.write_bytes(2 * path.read_bytes())
    return str(path)


def test_an_input_that_was_read_only_in_part_is_closed_before_its_copy_is_deleted(scratch):
    with ExitStack() as cleanup:
        (recording,) = open_recordings([(joined("a.ogg", pair()[1]), None)], cleanup, print)
        blocks = recording.signal([0]).blocks()
        assert next(blocks).any() and temporary_files(scratch, os.getpid())
    assert names(scratch) == [] and not temporary_files(scratch, os.getpid())


def test_a_reference_that_outlasts_the_microphone_leaves_no_copy(scratch):
    Job("mic.wav", joined("ref.ogg", np.tile(pair()[1], 5)), "out.wav").run()
    assert erle_db(pair()[0], read("out.wav")) > 15 and names(scratch) == []


@pytest.mark.parametrize("output", ["out.wav", "out.pcm", "out.mkv"])
def test_an_interruption_leaves_neither_a_copy_nor_half_an_output(scratch, monkeypatch, output):
    def interrupt(*_, **__):  # where Ctrl-C mostly comes: with both inputs in the middle of a read
        raise KeyboardInterrupt

    monkeypatch.setattr(rtaec.EchoCanceller, "process", interrupt)
    inputs = joined("mic.ogg", pair(20)[0]), joined("ref.ogg", pair(20)[1])
    with pytest.raises(KeyboardInterrupt):
        Job(*inputs, output).run()
    assert names(scratch) == [] and names(Path()) == ["mic.ogg", "mic.wav", "ref.ogg", "ref.wav"]


@pytest.mark.parametrize("output", ["чисто.mkv", "чисто.mp4"])
def test_a_video_replaces_an_older_one_and_no_file_stays_open(scratch, output):
    mic, ref = pair()
    source = record(Path("запись.mkv"), "flac", ref, mic, video=True)
    Path(output).write_text("older")
    summary = Job(str(source), None, output, mic_track=2, ref_track=1, force=True).run()
    with av.open(output) as video:
        assert len(video.streams.audio) == 3 and len(list(video.decode(video=0))) == 1
    with av.open(output) as video:
        voice = np.concatenate([frame.to_ndarray()[0] for frame in video.decode(audio=1)])
    full_scale = 1 if voice.dtype.kind == "f" else -float(np.iinfo(voice.dtype).min)
    assert summary.echo_found and erle_db(mic, voice[: len(mic)] / full_scale) > 20
    assert np.corrcoef(decoded(output)[0][: len(ref)], ref)[0, 1] > 0.9  # the mix
    source.unlink()
    Path(output).unlink()
    assert names(Path()) == ["mic.wav", "ref.wav"] and names(scratch) == []
