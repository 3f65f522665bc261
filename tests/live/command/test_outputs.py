"""The files that `rtaec live` writes."""

import io
import os
import threading

import numpy as np
import pytest
import soundfile

from rtaec.live.command import outputs

BLOCK = np.tile(np.array([[0.25, 3], [-0.5, -3]], np.float32), (500, 1))


@pytest.mark.parametrize("suffix", [".wav", ".FLAC", ".rf64", ".w64", ".caf", ".pcm"])
def test_each_kind_holds_the_samples_and_saturates(tmp_path, suffix):
    path = str(tmp_path / f"out{suffix}")
    with outputs.to_file(path, 8000, 2) as write:
        write(BLOCK)
    raw = suffix == ".pcm"
    stored = np.fromfile(path, "<i2") if raw else soundfile.read(path, dtype="int16")[0]
    assert stored.ravel().tolist() == [8192, 32767, -16384, -32768] * 500
    assert raw or soundfile.info(path).format == suffix[1:].upper()


def test_a_wav_file_ends_whole_at_its_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "MOST_SHORT_BYTES", 10_000)
    path = str(tmp_path / "out.wav")
    with pytest.raises(OSError, match="4 GB"), outputs.to_file(path, 8000, 2) as write:
        for _ in range(3):
            write(BLOCK)
    assert soundfile.info(path).frames == 2000


def test_a_reader_that_has_left_is_a_broken_pipe_on_every_system(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    monkeypatch.setattr(outputs, "open_stream", lambda path: io.FileIO(writer, "w"))
    with pytest.raises(BrokenPipeError), outputs.to_pipe("-", threading.Event()) as write:
        write(BLOCK)


def test_a_full_disk_is_named_and_what_fitted_is_kept(tmp_path):
    resource = pytest.importorskip("resource")
    path, before = str(tmp_path / "out.wav"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_044, before[1]))
    try:
        with pytest.raises(OSError, match="too large"), outputs.to_file(path, 8000, 2) as write:
            for _ in range(3):
                write(BLOCK)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert soundfile.info(path).frames == 2500
