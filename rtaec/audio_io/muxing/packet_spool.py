"""The new tracks' packets, kept on disk until the whole recording has been cancelled.

FFmpeg holds an index of a whole MP4 for each reader, and one for the writer that grows with every
packet. With the packets set aside, the readers are closed before the writer's index grows.
"""

import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import IO, Any

_HEADER = struct.Struct("<IqqI")  # the stream's index, the time, the duration and the size


class PacketSpool:
    """Packets of `target`'s encoded audio tracks, in an empty file that is open for update."""

    def __init__(self, file: IO[bytes], target: Any) -> None:
        self._file, self._target, self._count = file, target, 0
        self._whole: dict[int, Any] = {}  # by their places: the few that carry more than sound

    def add(self, packets: Iterable[Any]) -> None:
        for packet in packets:
            if any(True for _ in packet.iter_sidedata()):  # such as the samples to skip at an end
                self._whole[self._count] = packet
            else:
                sizes = packet.pts, packet.duration or 0, packet.size
                self._file.write(_HEADER.pack(packet.stream.index, *sizes) + bytes(packet))
            self._count += 1

    def __iter__(self) -> Iterator[Any]:
        self._file.seek(0)
        for place in range(self._count):
            yield self._whole.pop(place) if place in self._whole else self._read()

    def _read(self) -> Any:
        import av

        index, time, duration, size = _HEADER.unpack(self._file.read(_HEADER.size))
        packet = av.Packet(size)  # FFmpeg's own buffer, with the padding that it reads past the end
        packet.update(self._file.read(size))
        packet.stream = stream = self._target.streams[index]
        packet.time_base = Fraction(1, stream.codec_context.sample_rate)
        packet.pts, packet.dts, packet.duration, packet.is_keyframe = time, time, duration, True
        return packet
