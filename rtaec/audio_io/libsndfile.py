"""Reading through libsndfile."""

import os
from collections.abc import Iterator

import soundfile

from rtaec.audio_io.pieces import Loss, Piece, Sound
from rtaec.audio_io.source import Cursor, Source
from rtaec.base.lazy_signal import BLOCK_FRAMES

UNKNOWN_FRAMES = 2**62  # libsndfile gives more than this for a stream with no stated length


class SequentialFile(soundfile.SoundFile):
    """soundfile seeks after each read or write, which not every codec can follow."""

    def seekable(self) -> bool:
        return False


def open_audio(source: Source, cursor: Cursor) -> SequentialFile:
    """Open a file by its content. It may be read only while `cursor` is held."""
    with cursor.held():
        return SequentialFile(os.dup(source.file.fileno()))


def decode(source: Source, name: str) -> Iterator[Piece]:
    """The file's sound, as far as it goes."""
    with open_audio(source, cursor := Cursor(source)) as file:
        frames = 0
        while True:
            try:
                with cursor.held():
                    block = file.read(BLOCK_FRAMES, "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise OSError(f"{name}: reading failed: {error.error_string}") from None
            if not len(block):
                break
            frames += len(block)
            yield Sound(block, file.samplerate)
        if frames < file.frames < UNKNOWN_FRAMES:
            yield Loss((file.frames - frames) / file.samplerate)
