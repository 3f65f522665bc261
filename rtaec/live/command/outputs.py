"""Where `rtaec live` sends the clean microphone: a file, a pipe or another device."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from rtaec.audio_io.formats import CONTAINERS, MOST_SHORT_BYTES
from rtaec.audio_io.pcm import Encoding
from rtaec.audio_io.writer import Write, write_bytes, write_sound
from rtaec.base.safe_writes import PIPE, blamed_on
from rtaec.live.flow.pacing import Pacer
from rtaec.live.flow.speaker import Speaker
from rtaec.live.portaudio.stream import Stream

PCM = Encoding("s16")
FILE_KINDS = ("WAV", "FLAC", "RF64", "W64", "CAF", "RAW")  # lossless, and need no length ahead


def file_kind(path: str) -> str:
    """libsndfile's name for the container that `path`'s suffix asks for."""
    kind = CONTAINERS.get(Path(path).suffix.lower() or ".wav")
    if kind not in FILE_KINDS:
        raise ValueError(f"{path}: live recordings are .wav, .flac, .rf64, .w64, .caf or .pcm")
    return str(kind)


@contextmanager
def to_file(path: str, samplerate: int, channels: int) -> Iterator[Write]:
    """16 bits, straight under the final name: unlike a conversion, half a recording has value."""
    kind = file_kind(path)
    if not soundfile.check_format(kind, "PCM_16") or (kind == "FLAC" and channels > 8):
        raise ValueError(f"{path}: this kind of file cannot hold {channels} channels; use .wav")
    with blamed_on(path):
        handle = os.open(
            path, os.O_RDWR | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0), 0o666
        )
    file = soundfile.SoundFile(handle, "w", samplerate, channels, "PCM_16", format=kind)

    def write(block: np.ndarray) -> None:
        if kind == "WAV" and (file.frames + len(block)) * channels * PCM.width > MOST_SHORT_BYTES:
            raise OSError(f"{path} is complete up to WAV's limit of 4 GB; use .flac for longer")
        write_sound(file, block, path, Path(path))

    with file:
        yield write


@contextmanager
def to_pipe(path: str) -> Iterator[Write]:
    """Raw 16-bit little-endian PCM, unbuffered, to a named pipe or to standard output ("-")."""

    with open(1 if path == PIPE else path, "wb", buffering=0, closefd=path != PIPE) as file:
        yield lambda block: write_bytes(file, PCM.encode(block))


class DeviceOutput:
    """An output device on a clock of its own, such as a virtual microphone's other end."""

    def __init__(self, stream: Stream, channels: int, cushion_s: float) -> None:
        self._stream, self._speaker = stream, Speaker(stream.exchange)
        self._cushion = np.zeros((round(cushion_s * stream.samplerate), channels), np.float32)
        self._pacer = Pacer(stream.samplerate, cushion_s)
        self._fillings = 0  # of the empty queue; all but the first follow a dropout

    @property
    def dropouts(self) -> int:
        return max(0, self._fillings - 1) + self._pacer.cuts

    def write(self, block: np.ndarray) -> None:
        self._stream.check()
        if self._speaker.queued == 0:
            self._fillings += 1
            self._speaker.play(self._cushion)
        self._speaker.play(self._pacer.fit(block, self._speaker.queued))
