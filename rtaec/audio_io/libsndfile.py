"""Reading through libsndfile, with causes that a person can act on."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from rtaec.audio_io.headers import read_header
from rtaec.base.lazy_signal import BLOCK_FRAMES
from rtaec.base.messages import clock

UNKNOWN_FRAMES = 2**62  # libsndfile gives more than this for a stream with no stated length
MOST_SHORTFALL_S = 0.1  # of a stated length: an MP2 file's is a guess, good to a frame or two
_KNOWN_BY_SUFFIX = (".gsm", ".sd2", ".vox")  # their content alone does not say what they are
_MP3_SYNCS = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3", b"\xff\xe2")
_LEAST_SYNCS = 16  # in 64 kB, where chance gives one and the largest frames give 45
_UNRECOGNISED = 1  # libsndfile's SF_ERR_UNRECOGNISED_FORMAT


class SequentialFile(soundfile.SoundFile):
    """soundfile seeks after each read, which garbles MP3 and fails in FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def open_audio(path: Path, name: str) -> SequentialFile:
    """Open a file by its content, whatever its suffix. `name` is for messages."""
    try:
        return SequentialFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.LibsndfileError as error:
        if error.code == _UNRECOGNISED and _suffix_will_tell(path):
            try:
                return SequentialFile(path)
            except soundfile.LibsndfileError:
                pass
        raise ValueError(f"{name}: cannot be read: {_cause(path, error)}") from None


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
                    read, stated = (clock(n / file.samplerate) for n in (frames, file.frames))
                    warn(f"{name}: only {read} of a stated {stated} could be decoded")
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


def _cause(path: Path, error: soundfile.LibsndfileError) -> str:
    with path.open("rb") as file:
        head = file.read(12)
    header = read_header(path)
    if not head:
        return "it is empty"
    if head[8:] == b"WAVE" and header is None:
        return "the WAV file ends before its audio begins (no data chunk)"
    if header is not None and header.bits > 32 and "unimplemented" in error.error_string:
        return f"its samples are {header.bits}-bit integers, and at most 32 bits are supported"
    if error.code == _UNRECOGNISED:
        return (
            "it is in no format that libsndfile knows; convert it to WAV or FLAC or, "
            "if it is raw PCM, give its form (--mic-raw, --ref-raw)"
        )
    return error.error_string
