import struct

import numpy as np
import pytest
import soundfile

import rtaec
from recordings import RATE, is_as_clean_pair, pair, read, write_pair

TAGS = {"title": "Réunion 会议", "artist": "Sales", "comment": "second take"}


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "aiff", "caf", "au"])
def test_tags_go_wherever_the_container_allows(tmp_path, suffix):
    mic, ref = write_pair(tmp_path, mic="mic.flac", seconds=2)
    with soundfile.SoundFile(mic, "w", RATE, 1) as file:
        for name, text in TAGS.items():
            setattr(file, name, text)
        file.write(pair(2)[0])
    rtaec.cancel_file(mic, ref, out := tmp_path / f"out.{suffix}")
    with soundfile.SoundFile(out) as file:
        assert {name: getattr(file, name) for name in TAGS} == (
            dict.fromkeys(TAGS, "") if suffix == "au" else TAGS
        )
        assert file.frames == 2 * RATE and np.any(file.read())


def test_tags_are_written_in_one_order_and_without_the_recorder_s_software(tmp_path):
    mic, ref = write_pair(tmp_path, seconds=2)
    with soundfile.SoundFile(mic, "w", RATE, 1) as file:
        file.comment, file.software, file.album = "second take", "Recorder", "Meetings"
        file.write(pair(2)[0])
    rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav")
    head = out.read_bytes().partition(b"data")[0]
    assert head.index(b"Meetings") < head.index(b"second take") and b"Recorder" not in head


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.filterwarnings("ignore:.*its header claims")
def test_a_broadcast_wav_keeps_its_timecode(tmp_path, finished):
    mic, ref = write_pair(tmp_path)
    timecode = struct.pack("<Q", 5 * 2**32 + 7)
    fields = b"Scene 4".ljust(256, b"\0") + b"Recorder".ljust(64, b"\0") + b"2024-05-0110:00:00"
    body = (fields + timecode).ljust(602, b"\0") + b"A=PCM,T=field\r\n\0"
    data = mic.read_bytes()
    size = data[40:44] if finished else bytes(4)
    chunks = (
        data[12:36] + b"bext" + struct.pack("<I", len(body)) + body + b"data" + size + data[44:]
    )
    mic.write_bytes(b"RIFF" + struct.pack("<I", len(chunks) + 4) + b"WAVE" + chunks)
    rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav")
    head = out.read_bytes().partition(b"data")[0]
    assert head.partition(b"bext")[2][4:].startswith(fields + timecode) and b"T=field" in head
    assert head.partition(b"bext")[2][4:][412:422] == b"\xff\x7f" * 5  # the loudness is unknown
    assert is_as_clean_pair(read(out))
    rtaec.cancel_file(mic, ref, out := tmp_path / "out.flac")
    assert is_as_clean_pair(read(out))
