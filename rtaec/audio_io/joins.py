"""Where files were put end to end.

Neither library reads past the first WAV or AIFF file. In the other formats FFmpeg does, but it
leaves the encoder's padding in at a join, and may lose a file of another rate.
"""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator

from rtaec.audio_io.source import CHUNK_BYTES, Source

_LONGEST_SIGN = 64  # bytes
_FLAC = rb"fLaC[\0\x80]\0\0\x22"  # with the block that must come first
_OGG = rb"OggS\0\x02\0{8}"  # a stream's first page
_ID3 = rb"ID3[\x02-\x04]\0[\0\x10\x40\x80\xc0][\0-\x7f]{4}"
_MP3 = rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"
_XING = _MP3 + rb"....\0{7,30}(?:Xing|Info)"  # the frame with which an encoder begins
_ID3_HEAD_BYTES, _OLD_TAG_BYTES = 10, 128
_MOST_PADDING_BYTES = 1 << 16  # of zeros before an MP3 file's first frame
_OGG_HEAD_BYTES = 512  # a first page is shorter, and with its stream's other pages, longer


def joined_files(source: Source) -> list[list[range]]:
    """The spans of bytes that make up each. A file that is not joined is the only one."""
    head = source.read(tags_end := _after_tags(source, 0), _MOST_PADDING_BYTES)
    if re.match(_MP3, head) or re.match(_XING, head.lstrip(b"\0"), re.DOTALL):
        return _mp3_files(source, tags_end, tags_end + head.index(0xFF))
    starts: Iterable[int] = ()
    if head.startswith((b"RIFF", b"FORM")):
        starts = _by_sizes(source, head)
    elif head.startswith(b"OggS"):
        starts = _ogg_starts(source)
    elif head.startswith(b"fLaC"):
        starts = _found(source, _FLAC, tags_end + 1)
    return [[range(*ends)] for ends in itertools.pairwise([0, *starts, source.size])]


def _by_sizes(source: Source, head: bytes) -> Iterator[int]:
    place = 0
    while True:
        place += 8 + int.from_bytes(head[4:8], "big" if head[:4] == b"FORM" else "little")
        head, last = source.read(place, 12), head
        if (head[:4], head[8:11]) != (last[:4], last[8:11]):
            return
        yield place


def _ogg_starts(source: Source) -> Iterator[int]:
    """Streams that play together have their first pages in a row."""
    for last, place in itertools.pairwise(_found(source, _OGG, 0)):
        if source.read(last, min(place - last, _OGG_HEAD_BYTES)).count(b"OggS") > 1:
            yield place


def _mp3_files(source: Source, tags_end: int, start: int) -> list[list[range]]:
    """Without padding or later tags: FFmpeg takes those for frames, and so may a search."""
    files = [[range(tags_end)]]
    for place in sorted([*_found(source, _ID3, start), *_found(source, _XING, start + 1)]):
        if place < start:  # in a tag's picture
            continue
        after_old_tag = source.read(max(place - _OLD_TAG_BYTES, 0), 3) == b"TAG"
        files[-1].append(range(start, place - _OLD_TAG_BYTES * after_old_tag))
        if (start := _after_tags(source, place)) == place and any(files[-1]):
            files.append([])
    files[-1].append(range(start, source.size))
    return files


def _after_tags(source: Source, place: int) -> int:
    while re.match(_ID3, head := source.read(place, _ID3_HEAD_BYTES)):
        place += _ID3_HEAD_BYTES + functools.reduce(lambda high, low: high << 7 | low, head[6:])
    return place


def _found(source: Source, sign: bytes, start: int) -> Iterator[int]:
    for place in range(start, source.size, CHUNK_BYTES):
        chunk = source.read(place, CHUNK_BYTES + _LONGEST_SIGN)
        starts = (match.start() for match in re.finditer(sign, chunk, re.DOTALL))
        yield from (place + at for at in starts if at < CHUNK_BYTES)
