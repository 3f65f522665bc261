"""Count an MP3 file's frames, and give each stream in it a header with the true count.

libsndfile stops at the count in the first Xing header or, with none, at a guess from the first
frame's size. PyAV reads on, but closes up a hole and leaves the encoder's padding in at a join.
"""

import functools
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from rtaec.audio_io.libsndfile import MOST_SHORTFALL_S
from rtaec.audio_io.repair.cuts import Cut, find

_KBPS = {  # of layer III, by whether it is MPEG-1
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_RATES, _RATE_DIVISORS = (44100, 48000, 32000, 0), (4, 0, 2, 1)
_TAGS = (b"TAG", b"APETAGEX", b"LYRICS", b"ID3")
_HEAD_BYTES = 64  # of a frame: enough for the counts of a Xing header
_PROVING_FRAMES = 4  # in a row, before a sync among other bytes is believed


@dataclass(frozen=True)
class Frame:
    """What the four bytes at a frame's start say."""

    header: bytes
    size: int
    form: tuple[int, bool]  # the rate, and whether it is mono
    samples: int
    xing_at: int  # byte at which a Xing header would stand

    def blank(self, payload: bytes = b"") -> bytes:
        """A frame of the same form that decodes to silence, with room for a Xing header."""
        header = bytes([0xFF, self.header[1] | 1, 0x90 | self.header[2] & 0x0C, self.header[3]])
        frame = _parse(header)
        assert frame is not None
        return (header.ljust(self.xing_at, b"\0") + payload).ljust(frame.size, b"\0")


@dataclass
class Stream:
    """Frames of one form. `xing` is the frame that states their count, which holds no audio."""

    first: Frame
    xing: bytes | None
    spans: list[range | bytes] = field(default_factory=list)
    frames: int = 0
    size: int = 0  # bytes
    blanks: list[tuple[float, float]] = field(default_factory=list)

    @property
    def frame_s(self) -> float:
        return self.first.samples / self.first.form[0]

    def add(self, start: int, end: int) -> None:
        self.frames, self.size = self.frames + 1, self.size + end - start
        if self.spans and isinstance(last := self.spans[-1], range) and last.stop == start:
            self.spans[-1] = range(last.start, end)
        else:
            self.spans.append(range(start, end))

    def fill(self, lost_bytes: int) -> None:
        """Blank frames for damaged bytes: as many as were lost, if the bit rate is constant."""
        count = round(lost_bytes * self.frames / max(self.size, 1))
        self.blanks.append((self.frames * self.frame_s, count * self.frame_s))
        self.spans += [blank := self.first.blank()] * count
        self.frames, self.size = self.frames + count, self.size + count * len(blank)

    def cut(self) -> Cut:
        if self.xing is None:
            # Given a count, the decoder drops its own delay. A blank frame is there to be dropped.
            head = self.first.blank(b"Xing" + struct.pack(">II", 1, self.frames + 1))
            spans = [head, self.first.blank(), *self.spans]
            return Cut(spans, self.frames * self.frame_s, blanks=self.blanks)
        at, xing, (span, *others) = self.first.xing_at + 8, bytearray(self.xing), self.spans
        if self.claimed == self.frames and isinstance(span, range) and not others:
            return Cut([range(span.start - len(xing), span.stop)], blanks=self.blanks)
        counts = [self.frames, min(self.size + len(xing), 2**32 - 1)][
            : 2 if xing[at - 1] & 2 else 1
        ]
        struct.pack_into(f">{len(counts)}I", xing, at, *counts)
        return Cut([bytes(xing), *self.spans], blanks=self.blanks)

    @property
    def claimed(self) -> int:
        """Frames, says the Xing header."""
        return struct.unpack_from(">I", self.xing, self.first.xing_at + 8)[0] if self.xing else 0


def mp3_cuts(file: BinaryIO, size: int) -> list[Cut]:
    """Streams that libsndfile can each decode whole; none if the file is not of layer III."""
    streams: list[Stream] = []
    end = 0
    for start, frame, head in _frames(file, size):
        skipped, end = range(end, start), start + frame.size
        tag = head[frame.xing_at : frame.xing_at + 8]
        if tag[:4] in (b"Xing", b"Info") and tag[-1] & 1 and frame.size >= _HEAD_BYTES:
            file.seek(start)
            streams.append(Stream(frame, file.read(frame.size)))
            continue
        if not streams or frame.form != streams[-1].first.form:
            streams.append(Stream(frame, None))
        elif skipped:
            file.seek(skipped.start)
            if not file.read(8).startswith(_TAGS):
                streams[-1].fill(len(skipped))
        streams[-1].add(start, end)
    cuts = []
    for stream in (stream for stream in streams if stream.frames):
        cuts.append(stream.cut())
        # Some encoders count the Xing frame, and the number of blanks is an estimate.
        slack = MOST_SHORTFALL_S / stream.frame_s if stream.blanks else 1
        if stream.claimed > stream.frames + slack:
            cuts.append(Cut([], lacking_s=(stream.claimed - stream.frames) * stream.frame_s))
    return cuts


def _frames(file: BinaryIO, size: int) -> Iterator[tuple[int, Frame, bytes]]:
    """Each whole frame's place, header and first bytes."""
    start: int | None = 0
    form = None
    while start is not None:
        file.seek(start)
        head = file.read(_HEAD_BYTES)
        frame = _parse(head[:4])
        if frame and start + frame.size <= size and (frame.form == form or _is_proven(file, start)):
            yield start, frame, head
            start, form = start + frame.size, frame.form
        elif head.startswith(b"ID3") and len(head) > 10:  # a cover picture may look like frames
            start += 10 + functools.reduce(lambda high, low: high << 7 | low & 127, head[6:10])
        elif head.startswith(b"TAG"):
            start += 128
        else:
            start, form = find(file, b"\xff", start + 1), None


def _is_proven(file: BinaryIO, start: int) -> bool:
    forms = set()
    for _ in range(_PROVING_FRAMES):
        file.seek(start)
        if (frame := _parse(file.read(4))) is None:
            return False
        forms.add(frame.form)
        start += frame.size
    return len(forms) == 1


@functools.lru_cache(1024)
def _parse(header: bytes) -> Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return None
    divisor, mono = _RATE_DIVISORS[header[1] >> 3 & 3], header[3] >> 6 == 3
    mpeg1 = divisor == 1
    kbps, rate = _KBPS[mpeg1][header[2] >> 4], _RATES[header[2] >> 2 & 3]
    if not (kbps and rate and divisor):
        return None
    rate, samples = rate // divisor, 1152 if mpeg1 else 576
    size = samples * 125 * kbps // rate + (header[2] >> 1 & 1)
    side_bytes = (17 if mono else 32) if mpeg1 else (9 if mono else 17)
    return Frame(header, size, (rate, mono), samples, 4 + side_bytes)
