"""However a file is damaged, it is read or else refused by its name."""

from contextlib import ExitStack

import numpy as np
import pytest

from media_files import record
from recordings import pair, write
from rtaec.audio_io.recording import open_recordings
from rtaec.files.channels import pick_signals

COPIES = 240
HEADER_BYTES = 64
ABSURD = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f"]


def damaged(data, header_at):
    """Copies cut short, with a bit of the header flipped, or with an absurd number in it."""
    rng = np.random.default_rng(0)
    for _ in range(COPIES // 3):
        at = header_at + rng.integers(HEADER_BYTES)
        yield data[: rng.choice([at, rng.integers(len(data))])]
        yield data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :]
        yield data[:at] + ABSURD[rng.integers(len(ABSURD))] + data[at + 4 :]


@pytest.mark.parametrize(
    "suffix", ["wav", "rf64", "flac", "ogg", "mp3", "aiff", "caf", "au", "m4a"]
)
def test_a_damaged_file_is_read_or_refused_by_its_name(tmp_path, suffix):
    path, (mic, ref) = tmp_path / f"mic.{suffix}", pair(1)
    data = (record(path, "aac", mic) if suffix == "m4a" else write(path, mic)).read_bytes()
    inputs = [(str(path), None), (str(write(tmp_path / "ref.wav", ref)), None)]
    refused = 0
    for copy in damaged(data, data.index(b"stsd") if suffix == "m4a" else 0):
        path.write_bytes(copy)
        try:
            with ExitStack() as cleanup:
                recordings = open_recordings(inputs, cleanup, lambda warning: None)
                signal, _ = pick_signals(*recordings, None, None)
                assert all(np.isfinite(block).all() for block in signal.blocks())
        except (ValueError, OSError) as error:
            assert str(path) in str(error)
            refused += 1
    assert 0 < refused < COPIES
