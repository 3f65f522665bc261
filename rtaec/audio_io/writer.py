"""The cleaned signal's way out: a sound file, a video, raw PCM, or a pipe."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from rtaec.audio_io.formats import check_room, choose_format, container_for
from rtaec.audio_io.muxing.mix import FarEnd
from rtaec.audio_io.muxing.output import media_file, media_format
from rtaec.audio_io.pcm import Encoding
from rtaec.audio_io.recording import Recording
from rtaec.base.lazy_signal import Converter
from rtaec.base.pipes import writing_to_pipe
from rtaec.base.safe_writes import Sources, blamed_on, is_stream, open_stream, written_aside
from rtaec.base.samples import quantise

Write = Callable[[np.ndarray], None]

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_24": 24, "PCM_32": 32, "ALAC_20": 20, "ALAC_24": 24}
_BITS |= {"ALAC_32": 32}
_LOSSY_FLOAT = ("VORBIS", "OPUS", "MPEG_LAYER_III")


@dataclass(frozen=True)
class Output:
    """Call it with each block, at the microphone's rate."""

    write: Write
    samplerate: int  # of the file: the microphone's, if the codec has that

    def __call__(self, block: np.ndarray) -> None:
        self.write(block)


@contextmanager
def open_output(
    path: str,
    mic: Recording,
    channels: int,
    force: bool,
    far: FarEnd | None = None,
    progress: Callable[[float], None] = lambda seconds: None,
    sources: Sources = (),
) -> Iterator[Output]:
    """A file gets its name only if the `with` block completes.

    A video gets `far` mixed in, and is put together after the block, which `progress` follows.
    """
    with ExitStack() as stack:
        if is_stream(path):
            yield stack.enter_context(_raw(path, open_stream(path), mic))
            return
        container = media_format(path) or container_for(path, mic)
        aside = stack.enter_context(written_aside(path, force, sources))
        if container == "RAW":
            yield stack.enter_context(_raw(path, io.FileIO(aside, "w"), mic))
            return
        mic.frames()  # a pipe's faults are its own, not the output's
        if media_format(path):
            with media_file(path, aside, mic, channels, far, progress) as (write, samplerate):
                yield Output(write, samplerate)
        else:
            with _sound_file(path, aside, mic, channels) as output:
                yield output
        with blamed_on(path):
            check_room(aside)


@contextmanager
def _raw(path: str, file: io.FileIO, mic: Recording) -> Iterator[Output]:
    big_endian = mic.format == "RAW" and mic.endian == "BIG"
    encoding = Encoding.of_subtype(mic.subtype, big_endian) or Encoding("s16")

    def write(block: np.ndarray) -> None:
        data = encoding.encode(block)
        with blamed_on(path):
            write_bytes(file, data)

    with file:
        yield Output(write, mic.samplerate)


@contextmanager
def _sound_file(path: str, aside: Path, mic: Recording, channels: int) -> Iterator[Output]:
    with blamed_on(path):
        file = choose_format(path, mic, channels, aside).create(aside)
    converter = Converter(mic.samplerate, file.samplerate, channels)

    def write(block: np.ndarray, last: bool = False) -> None:
        write_sound(file, converter.convert(block, last), path, aside)

    with file:
        mic.tags.write(file)
        yield Output(write, file.samplerate)
        write(np.zeros((0, channels)), last=True)


def write_bytes(file: io.RawIOBase, data: bytes) -> None:
    """All of `data`, of which an unbuffered file may take only part at a time."""
    rest = memoryview(data)
    with writing_to_pipe():
        while rest:
            rest = rest[file.write(rest) :]


def write_sound(file: soundfile.SoundFile, block: np.ndarray, name: str, on_disk: Path) -> None:
    """One block. A failure names `name`, with the system's cause if `on_disk` cannot grow."""
    with blamed_on(name):
        try:
            file.write(_stored(block, file.subtype))
        except (soundfile.LibsndfileError, AssertionError) as error:  # a short write asserts
            check_room(on_disk)
            raise OSError(f"libsndfile failed: {error}") from None


def _stored(block: np.ndarray, subtype: str) -> np.ndarray:
    """Samples that libsndfile stores as they are: it would round down, and wrap in some codecs."""
    if subtype in ("FLOAT", "DOUBLE"):
        return block
    if subtype in _LOSSY_FLOAT:
        return np.clip(block, -1, 1)
    if subtype in _BITS:
        return quantise(block, _BITS[subtype])
    return (quantise(block, 16) >> 16).astype(np.int16)
