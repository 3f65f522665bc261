"""Opening a file with PyAV so that nothing but that file is read.

PyAV is imported where it is used, since a run on WAV files need not wait for it.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rtaec.audio_io.source import Cursor, Source
from rtaec.base.messages import describe

PACKETS_AT_ONCE = 128  # of sound, for each turn at the file: a few seconds

# Left to choose among all its formats, FFmpeg would follow playlists to other files and hosts, take
# raw PCM for a game's sound, and guess the rate of a file that has only a suffix to go by.
_FORMATS = (
    "aac,ac3,adx,aiff,amr,ape,asf,ast,au,avi,caf,dss,dts,dv,eac3,flac,flv,g722,g723_1,gsm,ilbc,"
    "ircam,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nut,ogg,oma,qcp,rm,rso,sbc,sln,sox,"
    "spdif,tak,truehd,tta,voc,w64,wav,wtv,wv"
)


class Container:
    """A source as PyAV sees it, for use in `with`. `name` is for messages."""

    def __init__(self, source: Source, name: str) -> None:
        import av

        self.source, self._cursor = source, Cursor(source)
        limits = {"protocol_whitelist": "none", "format_whitelist": _FORMATS}
        with reading(name), self._cursor.held():
            self.av: Any = av.open(source.file, "r", container_options=limits, **any_tags())

    def __enter__(self) -> "Container":
        return self

    def __exit__(self, *_: object) -> None:
        self.av.close()

    def demux(self, streams: list[Any], at_once: int = PACKETS_AT_ONCE) -> Iterator[Any]:
        """The streams' packets, with None wherever FFmpeg lost its way."""
        import av

        packets, lost_at = self.av.demux(streams), -1
        while True:
            batch: list[Any] = []
            with self._cursor.held():
                try:
                    batch += itertools.islice(packets, at_once)
                except (av.InvalidDataError, av.EOFError):
                    batch.append(None)
                    if lost_at < (lost_at := self.source.file.tell()):  # it may find it again
                        packets = self.av.demux(streams)
                except IndexError:  # PyAV has flushed its streams, and met one that began halfway
                    pass
            if not batch:
                return
            yield from batch


def any_tags() -> dict[str, Any]:
    """Arguments with which `av.open` takes tags that are not UTF-8, as PyAV 19 always does."""
    import av

    return {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Make any failure name the file: PyAV raises Python's own errors beside FFmpeg's."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"{name}: cannot be read: {cause_of(error)}") from error


def cause_of(error: Exception) -> str:
    """FFmpeg's words, without the path or the function that PyAV adds."""
    return getattr(error, "strerror", None) or describe(error)


def origin_s(container: Any) -> float:
    """The time stamp at which a player starts. Below 0 is the encoder's run-in."""
    return max((container.start_time or 0) / 1e6, 0)
