"""Read all of a file that is several joined, or has holes, as one signal with its timing kept.

Of WAV or AIFF files joined end to end, neither libsndfile nor PyAV reads more than the first.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtaec.audio_io.libsndfile import UNKNOWN_FRAMES, decode, open_audio
from rtaec.audio_io.repair.cuts import Cut, find
from rtaec.audio_io.repair.mp3 import mp3_cuts
from rtaec.audio_io.repair.ogg import ogg_cuts
from rtaec.base.lazy_signal import BLOCK_FRAMES, Reader, Signal, with_channels
from rtaec.base.messages import clock, listed, shortfall

MOST_HOLE_S = 86400  # a longer one is a wrong time stamp
LEAST_JOINED_RATE = 1000  # Hz; a lower one is a damaged header, and would stretch seconds to hours
_FLAC_STREAM_INFO = re.compile(rb"[\0\x80]\0\0\x22")  # the block that follows "fLaC"


@dataclass(frozen=True)
class Part:
    """A well-formed file, which comes `lead` of its frames late: early, if negative."""

    path: Path
    samplerate: int
    channels: int
    frames: int
    lead: int


def stream_cuts(path: Path, subtype: str) -> list[Cut]:
    """How to take an MP3 or Ogg file apart. Nothing, where libsndfile reads all of it as it is."""
    with path.open("rb") as file:
        if subtype == "MPEG_LAYER_III" and file.read(4) != b"RIFF":
            cuts = mp3_cuts(file, path.stat().st_size)
            sound = len(cuts) == 1 and len(cuts[0].spans) == 1 and not cuts[0].blanks
        else:
            cuts = ogg_cuts(file) if subtype in ("VORBIS", "OPUS") else []
            sound = len(cuts) == 1 and not cuts[0].damaged
    return [] if sound else cuts


def joined_cuts(path: Path) -> list[Cut]:
    """The WAV, AIFF or FLAC files that were put end to end in this one, if there are several."""
    with path.open("rb") as file:
        starts = [0, *_later_starts(file), path.stat().st_size]
    return [Cut([range(*ends)]) for ends in itertools.pairwise(starts) if len(starts) > 2]


def make_parts(
    path: Path, name: str, cuts: list[Cut], folder: Path, warn: Callable[[str], None]
) -> list[Part]:
    """Write each cut to `folder`, and say what was found missing."""
    parts: list[Part] = []
    filled, unread, time_s = [], [], 0.0
    for index, cut in enumerate(cut for cut in cuts if not cut.lacking_s):
        with path.open("rb") as source, (folder / str(index)).open("wb") as target:
            cut.write(source, target)
        try:
            part = _part(folder / str(index), name, cut, warn)
        except ValueError:
            part = None
        if part is None or (parts and part.samplerate < LEAST_JOINED_RATE):
            unread.append(clock(time_s))
            continue
        blanks = [(0, max(part.lead, 0) / part.samplerate)] if cut.damaged else cut.blanks
        filled += [f"{seconds:.2f} s at {clock(time_s + at_s)}" for at_s, seconds in blanks]
        parts.append(part)
        time_s += (part.lead + part.frames) / part.samplerate
    if filled:
        warn(f"{name} is damaged; silence stands in for about {listed(filled)}")
    if unread:
        warn(f"{name} is damaged or breaks off at {listed(unread)}; audio there is left out")
    if lacking_s := sum(cut.lacking_s for cut in cuts):
        warn(f"{name} is damaged or breaks off: {shortfall(time_s, time_s + lacking_s)}")
    return parts


def decode_parts(
    parts: list[Part], name: str, samplerate: int, channels: int, warn: Callable[[str], None]
) -> Iterator[np.ndarray]:
    """One after the other, all at `samplerate` and with `channels`."""
    for part in parts:

        def blocks(part: Part = part) -> Iterator[np.ndarray]:
            reader = Reader(Signal(0, part.channels, lambda: decode(part.path, name, warn)))
            reader.seek(-part.lead)
            while len(block := reader.read(BLOCK_FRAMES)):
                yield with_channels(block, channels)

        yield from Signal(part.samplerate, channels, blocks).resampled(samplerate).blocks()


def _part(path: Path, name: str, cut: Cut, warn: Callable[[str], None]) -> Part:
    with open_audio(path, name) as file:
        rate, channels, frames = file.samplerate, file.channels, file.frames
    if frames >= UNKNOWN_FRAMES:
        frames = sum(map(len, decode(path, name, warn)))
    if cut.seconds is None or not 0 < cut.seconds < frames / rate + MOST_HOLE_S:
        return Part(path, rate, channels, frames, 0)
    return Part(path, rate, channels, frames, round(cut.seconds * rate) - frames)


def _later_starts(file: BinaryIO) -> Iterator[int]:
    head, place = file.read(12), 0
    while head.startswith(b"fLaC") and (place := find(file, b"fLaC", place + 1) or 0):
        file.seek(place + 4)
        if _FLAC_STREAM_INFO.match(file.read(4)):
            yield place
    while head[:4] in (b"RIFF", b"FORM"):
        place += 8 + int.from_bytes(head[4:8], "big" if head[:4] == b"FORM" else "little")
        file.seek(place)
        head, last = file.read(12), head
        if (head[:4], head[8:11]) != (last[:4], last[8:11]):
            return
        yield place
