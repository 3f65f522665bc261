"""Where `rtaec live` sends the clean microphone: a file, a pipe or another device."""

import io
import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import soundfile

from rtaec.audio_io.formats import CONTAINERS, MOST_SHORT_BYTES
from rtaec.audio_io.pcm import Encoding
from rtaec.audio_io.writer import Write, write_bytes, write_sound
from rtaec.base.safe_writes import create, open_stream
from rtaec.live.flow.pacing import Pacer
from rtaec.live.flow.speaker import Speaker
from rtaec.live.portaudio.stream import Stream

PCM = Encoding("s16")
FILE_KINDS = ("WAV", "FLAC", "RF64", "W64", "CAF", "RAW")  # lossless, and need no length ahead
LOOK_EVERY_S = 0.05  # for Ctrl-C, while a pipe is full
GRACE_S = 1.0  # after Ctrl-C, for a pipe's reader to take the rest


class ReaderStalled(BrokenPipeError):
    """The run was told to stop, and its pipe would take no more."""


def file_kind(path: str) -> str:
    """libsndfile's name for the container that `path`'s suffix asks for."""
    kind = CONTAINERS.get(Path(path).suffix.lower() or ".wav")
    if kind not in FILE_KINDS:
        raise ValueError(f"{path}: live recordings are .wav, .flac, .rf64, .w64, .caf or .pcm")
    return str(kind)


@contextmanager
def to_file(path: str, samplerate: int, channels: int, force: bool = False) -> Iterator[Write]:
    """16 bits, straight under the final name: unlike a conversion, half a recording has value."""
    kind = file_kind(path)
    if not soundfile.check_format(kind, "PCM_16") or (kind == "FLAC" and channels > 8):
        raise ValueError(f"{path}: this kind of file cannot hold {channels} channels; use .wav")
    handle = create(path, force)
    file = soundfile.SoundFile(handle, "w", samplerate, channels, "PCM_16", format=kind)

    def write(block: np.ndarray) -> None:
        if kind == "WAV" and (file.frames + len(block)) * channels * PCM.width > MOST_SHORT_BYTES:
            raise OSError(f"{path} is complete up to WAV's limit of 4 GB; use .flac for longer")
        write_sound(file, block, path, Path(path))

    with file:
        yield write


@contextmanager
def to_pipe(path: str, stop: threading.Event) -> Iterator[Write]:
    """Raw 16-bit little-endian PCM, unbuffered, to a named pipe or to standard output ("-").

    No signal is sure to interrupt a write to a full pipe. So a thread writes, and can be left
    behind once `stop` is set.
    """
    jobs: SimpleQueue[tuple[bytes, Future[None]] | None] = SimpleQueue()

    def serve(file: io.FileIO) -> None:
        with file:
            for data, written in iter(jobs.get, None):
                try:
                    write_bytes(file, data)
                    written.set_result(None)
                except Exception as error:
                    written.set_exception(error)

    def write(block: np.ndarray) -> None:
        written: Future[None] = Future()
        jobs.put((PCM.encode(block), written))
        while not stop.is_set() and not written.done():
            wait([written], LOOK_EVERY_S)
        if not wait([written], GRACE_S).done:
            raise ReaderStalled
        written.result()

    threading.Thread(target=serve, args=[open_stream(path)], daemon=True).start()
    try:
        yield write
    finally:
        jobs.put(None)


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
