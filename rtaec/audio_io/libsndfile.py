"""Reading through libsndfile, with causes that a person can act on."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from rtaec.audio_io.headers import read_header
from rtaec.audio_io.media.codec_names import is_integer_wave
from rtaec.base.lazy_signal import BLOCK_FRAMES
from rtaec.base.messages import shortfall

UNKNOWN_FRAMES = 2**62  # libsndfile gives more than this for a stream with no stated length
MOST_SHORTFALL_S = 0.1  # of a stated length: an MP2 file's is a guess, good to a frame or two
_KNOWN_BY_SUFFIX = (".gsm", ".sd2", ".vox")  # their content alone does not say what they are
_MP3_SYNCS = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3", b"\xff\xe2")
_LEAST_SYNCS = 16  # in 64 kB, where chance gives one and the largest frames give 45
_UNRECOGNISED = 1  # libsndfile's SF_ERR_UNRECOGNISED_FORMAT
_UNKNOWN = (
    "it is in no format that libsndfile knows; convert it to WAV or FLAC or, "
    "if it is raw PCM, give its form (--mic-raw, --ref-raw)"
)
_VOC_FIRST_BLOCK, _VOC_CONTINUATION = 26, b"\2"  # its byte, and the type of a later one


class SequentialFile(soundfile.SoundFile):
    """soundfile seeks after each read, which garbles MP3 and fails in FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


class Damaged(ValueError):
    """A refusal for which no other decoder is worth installing."""


def open_audio(path: Path, name: str) -> SequentialFile:
    """Open a file by its content, whatever its suffix. `name` is for messages.

    Raises `ValueError` for a file that libsndfile refuses, or would misread.
    """
    try:
        file = SequentialFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.LibsndfileError as error:
        if error.code == _UNRECOGNISED and _suffix_will_tell(path):
            try:
                return SequentialFile(path)
            except soundfile.LibsndfileError:
                pass
        raise _refusal(path, f"{name}: cannot be read", error) from None
    if _is_misread(path, file):
        file.close()
        raise ValueError(f"{name}: cannot be read: {_UNKNOWN}")
    return file


def decode(path: Path, name: str, warn: Callable[[str], None]) -> Iterator[np.ndarray]:
    """The file's blocks, as far as they can be decoded."""
    with open_audio(path, name) as file:
        frames = 0
        while True:
            block = np.full((BLOCK_FRAMES, file.channels), np.nan, np.float32)
            try:
                block = file.read(out=block)
            except soundfile.LibsndfileError as error:
                if file.format != "FLAC":  # the one decoder that takes a torn end for an error
                    raise OSError(f"{name}: reading failed: {error.error_string}") from None
                block = block[~np.isnan(block[:, -1])]
                seconds = (frames + len(block)) / file.samplerate
                warn(f"{name} is damaged at {seconds:.1f} s, and was read only up to there")
                yield block
                return
            if not len(block):
                if frames + MOST_SHORTFALL_S * file.samplerate < file.frames < UNKNOWN_FRAMES:
                    lengths = frames / file.samplerate, file.frames / file.samplerate
                    warn(f"{name}: {shortfall(*lengths)}")
                return
            frames += len(block)
            yield block


def _suffix_will_tell(path: Path) -> bool:
    if path.suffix.lower() != ".mp3":
        return path.suffix.lower() in _KNOWN_BY_SUFFIX
    # An MP3 may begin within a frame. Anything else would make its decoder chatter on stderr.
    with path.open("rb") as file:
        head = file.read(1 << 16)
    return max(map(head.count, _MP3_SYNCS)) >= _LEAST_SYNCS


def _is_misread(path: Path, file: SequentialFile) -> bool:
    if file.format == "W64":  # it takes every extensible header to announce integers
        return file.subtype.startswith("PCM") and not is_integer_wave(path)
    if file.format != "VOC":
        return file.subtype == "MPEG_LAYER_I"  # mostly raw PCM that begins with a small negative
    with path.open("rb") as voc:  # it takes the header of each later block for sound
        voc.seek(_VOC_FIRST_BLOCK + 1)
        voc.seek(int.from_bytes(voc.read(3), "little"), os.SEEK_CUR)
        return voc.read(1) == _VOC_CONTINUATION and len(voc.read(4)) == 4


def _refusal(path: Path, start: str, error: soundfile.LibsndfileError) -> ValueError:
    with path.open("rb") as file:
        head = file.read(12)
    header = read_header(path)
    if not head:
        return Damaged(f"{start}: it is empty")
    if head[8:] == b"WAVE" and header is None:
        return Damaged(f"{start}: the WAV file ends before its audio begins (no data chunk)")
    if header is not None and header.bits > 32 and "unimplemented" in error.error_string:
        return ValueError(f"{start}: its samples are {header.bits}-bit integers")
    if error.code == _UNRECOGNISED:
        return ValueError(f"{start}: {_UNKNOWN}")
    return ValueError(f"{start}: {error.error_string}")
