"""No copy of a recording outlives a run that is killed, and readers of one file keep apart."""

import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from recordings import decoded, names, pair, write
from rtaec.audio_io.recording import open_recordings

READER = """if True:
    import contextlib, sys, time
    from rtaec.audio_io.recording import open_recordings
    cleanup = contextlib.ExitStack()
    (recording,) = open_recordings([(sys.argv[1], None)], cleanup, lambda warning: None)
    next(blocks := recording.signal([0]).blocks())
    print("reading", flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize("kind", ["piped", "joined", "unfinished"])
def test_a_killed_reader_leaves_no_copy(tmp_path, kind):
    path = write(tmp_path / "a.wav", pair()[0], subtype="MS_ADPCM")
    data = path.read_bytes()
    path.write_bytes({"piped": data, "joined": 2 * data, "unfinished": data[:-999]}[kind])
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-c", READER, "-" if kind == "piped" else path]
    env = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env) as run:
        try:
            run.stdin.write(data * (kind == "piped"))
            run.stdin.close()
            assert run.stdout.readline().startswith(b"reading")
        finally:
            run.kill()
    assert names(scratch) == []


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_readers_that_take_turns_get_the_same_sound(tmp_path, suffix):
    path = write(tmp_path / f"a.{suffix}", np.tile(pair()[0], 10))
    with ExitStack() as cleanup:
        (recording,) = open_recordings([(str(path), None)], cleanup, pytest.fail)
        signal = recording.signal([0])
        turns = list(zip(signal.blocks(), signal.blocks(), strict=True))
    for blocks in zip(*turns, strict=True):
        assert np.array_equal(np.concatenate(blocks)[:, 0], decoded(path)[0])
