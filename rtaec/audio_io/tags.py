"""Carry a recording's tags, and a broadcast WAV's `bext` chunk with its timecode, to the output.

soundfile cannot reach that chunk, and its `copy_metadata` would reorder the tags in the output.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import soundfile

# Those that libsndfile knows, but for "software", which would no longer be true.
NAMES = [
    "title",
    "artist",
    "album",
    "date",
    "genre",
    "comment",
    "copyright",
    "license",
    "tracknumber",
]
_FFMPEG_NAMES = {"tracknumber": ("track",), "date": ("date", "creation_time")}

_GET_BROADCAST, _SET_BROADCAST = 0x10F0, 0x10F1  # libsndfile's commands, which soundfile lacks
_LOUDNESS, _HISTORY_SIZE = slice(414, 424), slice(604, 608)  # bytes of its SF_BROADCAST_INFO
_MOST_HISTORY_BYTES = 16000  # libsndfile holds 16 kB, and adds a line
_LOUDNESS_UNKNOWN = b"\xff\x7f" * 5


@dataclass(frozen=True)
class Tags:
    texts: dict[str, str] = field(default_factory=dict)
    broadcast: bytes | None = None

    @classmethod
    def of_file(cls, file: soundfile.SoundFile) -> "Tags":
        texts = {name: text for name in NAMES if (text := getattr(file, name))}
        info = bytearray(_HISTORY_SIZE.stop + _MOST_HISTORY_BYTES)
        if not _command(file, _GET_BROADCAST, info):
            return cls(texts)
        history = info[_HISTORY_SIZE.stop :].partition(b"\0")[0]
        info[_LOUDNESS] = _LOUDNESS_UNKNOWN  # the echo was part of it
        return cls(texts, bytes(info[: _HISTORY_SIZE.start]) + _sized(bytes(history)))

    @classmethod
    def of_media(cls, metadata: dict[str, str]) -> "Tags":
        """From FFmpeg's, whose keys are in lower case."""
        keys = [(name, key) for name in NAMES for key in _FFMPEG_NAMES.get(name, (name,))[::-1]]
        return cls({name: metadata[key] for name, key in keys if metadata.get(key)})

    def for_media(self) -> dict[str, str]:
        """The texts under FFmpeg's keys."""
        return {_FFMPEG_NAMES.get(name, (name,))[0]: text for name, text in self.texts.items()}

    def write(self, file: soundfile.SoundFile) -> None:
        """Those that the container can hold. Must come before the audio."""
        for name, text in self.texts.items():
            with suppress(soundfile.LibsndfileError):
                setattr(file, name, text)
        if self.broadcast is not None:
            _command(file, _SET_BROADCAST, bytearray(self.broadcast))


def _sized(history: bytes) -> bytes:
    return (len(history) + 1).to_bytes(4, "little") + history + b"\0"


def _command(file: soundfile.SoundFile, command: int, data: bytearray) -> bool:
    pointer = soundfile._ffi.from_buffer(data)
    return bool(soundfile._snd.sf_command(file._file, command, pointer, len(data)))
