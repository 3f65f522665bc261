"""Nothing is lost, and nothing half written is left."""

import errno
import os
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import soundfile

import rtaec
from recordings import is_as_clean_pair, names, pair, read, write, write_pair
from rtaec.audio_io import formats
from rtaec.audio_io.recording import open_recordings
from rtaec.audio_io.writer import open_output
from rtaec.files.job import Job
from systems import WINDOWS, needs_posix, needs_symlinks


@pytest.mark.parametrize("argument", ["output", "plot"])
@pytest.mark.parametrize("link", [None, pytest.param(os.symlink, marks=needs_symlinks), os.link])
@pytest.mark.parametrize("which", [0, 1])
def test_an_input_is_never_overwritten(tmp_path, which, link, argument):
    inputs = write_pair(tmp_path)
    target, content = inputs[which], inputs[which].read_bytes()
    if link:
        link(target, target := tmp_path / "link.wav")
    with pytest.raises(ValueError, match="an input is never overwritten"):
        rtaec.cancel_file(*inputs, **{"output": tmp_path / "o.wav", argument: target}, force=True)
    assert inputs[which].read_bytes() == content


def test_an_output_is_replaced_only_by_force_and_keeps_its_permissions(tmp_path):
    inputs, out = write_pair(tmp_path), tmp_path / "out.wav"
    out.write_text("mine")
    out.chmod(0o600)
    with pytest.raises(FileExistsError, match="--force"):
        rtaec.cancel_file(*inputs, out)
    with pytest.raises(FileExistsError):
        Job(*map(str, inputs), str(out)).run(lambda *_: pytest.fail("the work began"))
    assert out.read_text() == "mine"
    rtaec.cancel_file(*inputs, out, force=True)
    mode = 0o666 if WINDOWS else 0o600  # Windows has only a mark for read-only files
    assert is_as_clean_pair(read(out)) and out.stat().st_mode & 0o777 == mode
    assert names(tmp_path) == ["mic.wav", "out.wav", "ref.wav"]


def test_an_output_that_appears_meanwhile_is_kept(tmp_path):
    out = tmp_path / "out.wav"
    with pytest.raises(FileExistsError):
        Job(*map(str, write_pair(tmp_path)), str(out)).run(lambda *_: out.write_text("mine"))
    assert out.read_text() == "mine"


def test_an_interruption_keeps_the_old_output(tmp_path):
    def interrupt(stage, done, total):
        if stage == "cancelling" and done > 2:
            raise KeyboardInterrupt

    (out := tmp_path / "out.wav").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        Job(*map(str, write_pair(tmp_path)), str(out), force=True).run(interrupt)
    assert out.read_text() == "mine"
    assert names(tmp_path) == ["mic.wav", "out.wav", "ref.wav"]


def opened(path):
    return open_recordings([(str(path), None)], ExitStack(), lambda warning: None)[0]


@contextmanager
def disk_full_at(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@needs_posix("limit on the size of files")
@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "raw", "m4a", "mkv"])
def test_a_full_disk_leaves_nothing_wherever_it_strikes(tmp_path, suffix):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, (60, 4000, 1))
    path = write(tmp_path / "mic.wav", np.zeros(9), 48000)
    mic, out = opened(path), tmp_path / f"out.{suffix}"

    def save():
        with open_output(str(out), mic, 1, force=False) as put:
            for block in samples:
                put(block)

    save()
    size = out.stat().st_size
    out.unlink()
    for room in (10, size * 9 // 10, size - 1):
        message = rf"cannot be written.*out\.{suffix}"
        with pytest.raises(OSError, match=message) as caught, disk_full_at(room):
            save()
        assert caught.value.errno == errno.EFBIG
        assert names(tmp_path) == ["mic.wav"]


@pytest.mark.parametrize(
    ("output", "plot", "cause"),
    [
        ("missing/out.wav", None, "folder does not exist"),
        ("mic.wav/out.wav", None, "folder does not exist" if WINDOWS else "Not a directory"),
        ("", None, "is a folder"),
        ("x" * 300 + ".wav", None, "too long"),
        ("out.wma", None, "wma files cannot be written"),
        ("out.wav", "missing/out.png", "folder does not exist"),
        ("out.wav", "out.doc", "must end in .png"),
        ("out.wav", "out.wav", "a file of its own"),
    ],
)
def test_a_bad_destination_is_reported_before_the_work(tmp_path, output, plot, cause):
    stages = []
    inputs = map(str, write_pair(tmp_path))
    job = Job(*inputs, str(tmp_path / output), plot=plot and str(tmp_path / plot))
    with pytest.raises((OSError, ValueError), match=cause):
        job.run(lambda stage, *_: stages.append(stage))
    assert not stages and names(tmp_path) == ["mic.wav", "ref.wav"]


@pytest.mark.parametrize(
    ("subtype", "name", "kept"),
    [
        ("FLOAT", "out.flac", "PCM_24"),
        ("PCM_U8", "out.flac", "PCM_S8"),
        ("ULAW", "out.flac", "PCM_16"),
        ("PCM_24", "out.aiff", "PCM_24"),
        ("PCM_24", "out.ogg", "VORBIS"),
        ("PCM_24", "out", "PCM_24"),
        ("MPEG_LAYER_III", "out.wav", "PCM_16"),
    ],
)
def test_another_container_gets_the_nearest_sample_format(tmp_path, subtype, name, kept):
    mic, ref = write_pair(tmp_path, seconds=2)
    write(mic, pair(2)[0], subtype=subtype, format="MP3" if "MPEG" in subtype else "WAV")
    rtaec.cancel_file(mic, ref, tmp_path / name)
    info = soundfile.info(tmp_path / name)
    assert (info.subtype, info.frames) == (kept, len(pair(2)[0]))


def test_a_container_that_cannot_hold_the_recording_is_refused(tmp_path):
    mic, ref = write_pair(tmp_path)
    write(mic, np.zeros((9, 9)))
    with pytest.raises(ValueError, match=r"out\.flac.* cannot hold 9 channel"):
        rtaec.cancel_file(mic, ref, tmp_path / "out.flac")


def test_past_4_gb_is_read_and_becomes_rf64(tmp_path):
    path = write(tmp_path / "mic.wav", np.zeros(8))
    os.truncate(path, 44 + 5 * 2**30)  # sparse: it takes no room
    mic = opened(path)
    assert mic.frames() == 5 * 2**29
    (scratch := tmp_path / "scratch").touch()
    assert formats.choose_format("out.wav", mic, 1, scratch).container == "RF64"
    with pytest.raises(ValueError, match="over 4 GB"):
        formats.choose_format("out.aiff", mic, 1, scratch)


def test_the_rf64_output_holds_the_same_audio(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MOST_SHORT_BYTES", 1000)
    rtaec.cancel_file(*write_pair(tmp_path), out := tmp_path / "out.wav")
    assert soundfile.info(out).format == "RF64" and is_as_clean_pair(read(out))
