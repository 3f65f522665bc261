"""Importing PyAV, and opening a file with it so that nothing but that file is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rtaec.base.messages import describe

OLDEST_WRITER = 18  # the first PyAV that carries chapters and all subtitles over

# Left to choose among all its formats, FFmpeg would follow playlists to other files and hosts, take
# raw PCM for a game's sound, and guess the rate of a file that has only a suffix to go by.
_FORMATS = (
    "aac,ac3,adx,aiff,amr,ape,asf,ast,au,avi,caf,dss,dts,dv,eac3,flac,flv,g722,g723_1,ilbc,ircam,"
    "loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nut,ogg,oma,qcp,rm,rso,sbc,sln,sox,spdif,"
    "tak,truehd,tta,voc,w64,wav,wtv,wv"
)


def import_av(need: str) -> Any:
    """PyAV. `need` begins the error's sentence if it is missing."""
    try:
        import av
    except ImportError:
        raise ImportError(f"{need} needs PyAV, rtaec's extra `media`: pip install av") from None
    return av


def import_writer(path: str) -> Any:
    """A PyAV that is new enough to write `path`."""
    av = import_av(f"{path}: writing this kind of file")
    if _major(av) < OLDEST_WRITER:
        raise ImportError(
            f"{path}: writing this kind of file needs PyAV {OLDEST_WRITER} or later, "
            f"not {av.__version__}: pip install -U av"
        )
    return av


def open_container(path: Path, name: str) -> Any:
    """Open a file by its content. `name` is for messages."""
    av = import_av(f"{name}: this kind of file")
    limits = {"protocol_whitelist": "file", "format_whitelist": _FORMATS}
    with reading(name):
        return av.open(f"file:{path}", container_options=limits, **any_tags(av))


def any_tags(av: Any) -> dict[str, str]:
    """Arguments with which `av.open` takes tags that are not UTF-8, as PyAV 19 always does."""
    return {"metadata_errors": "surrogateescape"} if _major(av) < 19 else {}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Make any failure name the file: PyAV raises Python's own errors beside FFmpeg's."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"{name}: cannot be read: {cause_of(error)}") from error


def cause_of(error: Exception) -> str:
    """FFmpeg's words, without the temporary path or the function that PyAV adds."""
    return getattr(error, "strerror", None) or describe(error)


def demux(container: Any, streams: list[Any]) -> Iterator[Any]:
    """The streams' packets, followed by None if the file breaks off."""
    import av

    try:
        yield from container.demux(streams)
    except (av.InvalidDataError, av.EOFError):
        yield None
    except IndexError:  # PyAV, having flushed the streams it knows, met one that began halfway
        return


def origin_s(container: Any) -> float:
    """The time stamp at which a player starts. Below 0 is the encoder's run-in."""
    return max((container.start_time or 0) / 1e6, 0)


def _major(av: Any) -> int:
    return int(av.__version__.partition(".")[0])
