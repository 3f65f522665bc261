"""The cleaned signal's way out: a sound file, raw PCM, or a pipe."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile

from rtaec.audio_io.formats import check_room, choose_format, container_for
from rtaec.audio_io.pcm import Encoding
from rtaec.audio_io.recording import Recording
from rtaec.base.safe_writes import blamed_on, is_stream, open_stream, written_aside
from rtaec.base.samples import quantise

Write = Callable[[np.ndarray], None]

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_24": 24, "PCM_32": 32, "ALAC_20": 20, "ALAC_24": 24}
_BITS |= {"ALAC_32": 32}
_LOSSY_FLOAT = ("VORBIS", "OPUS", "MPEG_LAYER_III")


@contextmanager
def open_output(path: str, mic: Recording, channels: int, force: bool) -> Iterator[Write]:
    """A function that writes blocks. A file gets its name only if the `with` block completes."""
    with ExitStack() as stack:
        if is_stream(path):
            yield stack.enter_context(_raw(path, open_stream(path), mic))
        elif container_for(path, mic) == "RAW":
            aside = stack.enter_context(written_aside(path, force))
            yield stack.enter_context(_raw(path, io.FileIO(aside, "w"), mic))
        else:
            aside = stack.enter_context(written_aside(path, force))
            yield stack.enter_context(_sound_file(path, aside, mic, channels))


@contextmanager
def _raw(path: str, file: io.FileIO, mic: Recording) -> Iterator[Write]:
    big_endian = mic.format == "RAW" and mic.endian == "BIG"
    encoding = Encoding.of_subtype(mic.subtype, big_endian) or Encoding("s16")

    def write(block: np.ndarray) -> None:
        data = encoding.encode(block)
        with blamed_on(path):
            write_bytes(file, data)

    with file:
        yield write


@contextmanager
def _sound_file(path: str, aside: Path, mic: Recording, channels: int) -> Iterator[Write]:
    mic.frames()  # a pipe's faults are its own, not the output's
    with blamed_on(path):
        file = choose_format(path, mic, channels, aside).create(aside)

    with file:
        mic.tags.write(file)
        yield lambda block: write_sound(file, block, path, aside)
    with blamed_on(path):
        check_room(aside)


def write_bytes(file: io.RawIOBase, data: bytes) -> None:
    """All of `data`, of which an unbuffered file may take only part at a time."""
    rest = memoryview(data)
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
