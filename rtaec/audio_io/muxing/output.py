"""Write the cleaned sound through PyAV: alone, or into a copy of the video that it came from."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from rtaec.audio_io.media.library import Container, any_tags, cause_of
from rtaec.audio_io.muxing.copying import Copier, chapters, file_tags, is_cover, is_picture
from rtaec.audio_io.muxing.encoder import Coding, Encoder
from rtaec.audio_io.muxing.mix import FarEnd, Mix
from rtaec.audio_io.muxing.packet_spool import PacketSpool
from rtaec.audio_io.muxing.timeline import Timeline
from rtaec.audio_io.recording import Recording
from rtaec.base.messages import cannot_hold
from rtaec.base.safe_writes import blamed_on

VIDEO_FORMATS = {".mkv": "matroska", ".mov": "mov", ".mp4": "mp4", ".webm": "webm"}
FORMATS = VIDEO_FORMATS | {".m4a": "m4a", ".mka": "matroska"}
MIX_TITLE, VOICE_TITLE = "Voice and far end", "Voice"
PROGRESS_EVERY_S = 1.0  # of the recording: a packet is too short to tell of each

# The packets come in order. FFmpeg would hold 10 s of pictures in wait for the next subtitle.
_OPTIONS = {"max_interleave_delta": "1000000"}
# MP4 has a place for each of these, where every player looks. Other tags need a table of keys.
_MP4_TAGS = (
    "album album_artist artist comment compilation composer copyright creation_time date "
    "description disc encoding_tool episode_id genre grouping keywords location lyrics network "
    "show synopsis title track"
)
_TRACK_TAGS = ("title", "name", "language", "handler_name")  # the others describe the old encoding
_DEFAULT = 1  # FFmpeg's AV_DISPOSITION_DEFAULT: the track that a player chooses


def media_format(path: str) -> str | None:
    """The container of an output that is written here."""
    return FORMATS.get(Path(path).suffix.lower())


def is_video(path: str) -> bool:
    """Whether an output of this name keeps a picture."""
    return Path(path).suffix.lower() in VIDEO_FORMATS


def has_picture(recording: Recording) -> bool:
    if recording.media is None:
        return False
    with Container(recording.media.source, recording.name) as container:
        return any(map(is_picture, container.av.streams))


@contextmanager
def media_file(
    path: str,
    aside: Path,
    mic: Recording,
    channels: int,
    far: FarEnd | None,
    progress: Callable[[float], None],
) -> Iterator[tuple[Callable[[np.ndarray], None], int]]:
    """A function that takes blocks of the voice for `aside`, and the rate that they get there.

    The file is put together when the `with` block ends. `progress` is told the seconds done.
    """
    with ExitStack() as stack:
        source = mic.media and stack.enter_context(Container(mic.media.source, mic.name))
        tags = (file_tags(source.av) if source else {}) or mic.tags.for_media()
        target = stack.enter_context(_created(path, aside, tags))
        target.set_chapters(chapters(source.av) if source else [])
        with _writing(path):
            streams = _Streams(target, source, path, mic, channels, far if is_video(path) else None)
            target.start_encoding()
            spool = PacketSpool(stack.enter_context(_unnamed_file(aside.parent)), target)

        def write(block: np.ndarray, last: bool = False) -> None:
            with _writing(path):
                spool.add(streams.encode(block, last))

        yield write, streams.samplerate
        write(np.zeros((0, channels), np.float32), last=True)
        with _writing(path):
            streams.mux(spool, progress)


@contextmanager
def _unnamed_file(folder: Path) -> Iterator[IO[bytes]]:
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    try:
        yield file
    finally:
        with suppress(OSError):  # closing would tell of a full disk again, without the name
            file.close()


@contextmanager
def _created(path: str, aside: Path, tags: dict[str, str]) -> Iterator[Any]:
    import av

    format, options = media_format(path), dict(_OPTIONS)
    if format in ("mp4", "mov") and {key.lower() for key in tags} - set(_MP4_TAGS.split()):
        options["movflags"] = "use_metadata_tags"
    if format == "m4a":  # FFmpeg's own format for it would refuse a cover
        format, options["brand"] = "mp4", "M4A "
    target = av.open(f"file:{aside}", "w", format, container_options=options, **any_tags())
    try:
        target.metadata.update(tags)
        yield target
    except BaseException:
        with suppress(av.FFmpegError):
            target.close()
        raise
    with _writing(path):
        target.close()


@contextmanager
def _writing(path: str) -> Iterator[None]:
    import av

    with blamed_on(path):
        try:
            yield
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            cause = f"FFmpeg cannot put this recording into it ({cause_of(error)})"
            raise ValueError(f"{path}: {cause}; use .mkv or .wav") from error


class _Streams:
    """The voice takes the microphone's place. With a mix, those two come before all other sound."""

    def __init__(
        self, target: Any, source: Any, path: str, mic: Recording, channels: int, far: FarEnd | None
    ) -> None:
        format = FORMATS[Path(path).suffix.lower()]
        self._target, self._copier = target, Copier(mic, source, target, path, format)
        own = source.av.streams.audio[mic.media.index] if mic.media else None
        before, after = _around(own, is_video(path), far is not None) if own else ([], [])
        timeline = Timeline.of(mic) if is_video(path) else Timeline()

        def encoder(
            recordings: list[Recording], samplerate: int, channels: int, first: bool
        ) -> Encoder:
            coding = Coding.like(recordings, channels, format)
            try:
                return Encoder(
                    target, coding, samplerate, timeline, limited=first and is_video(path)
                )
            except ValueError:
                raise ValueError(f"{path}: {cannot_hold(channels, samplerate)}") from None

        for stream in before:
            self._copier.add(stream)
        self._mix = None
        if far is not None:
            mix = Mix(mic, channels, far)
            self._mix = mix, encoder([mic, far.recording], mix.samplerate, mix.channels, True)
        self._voice = encoder([mic], mic.samplerate, channels, far is None)
        self.samplerate: int = self._voice.stream.codec_context.sample_rate
        for stream in after:
            self._copier.add(stream)

        tags = {k.lower(): v for k, v in own.metadata.items()} if own else {}
        self._voice.stream.metadata.update({key: tags[key] for key in _TRACK_TAGS if key in tags})
        self._voice.stream.disposition = (
            own.disposition.value if own and is_video(path) else _DEFAULT
        )
        if self._mix:
            _put_first(self._mix[1].stream, self._voice.stream, tags.get("language"))

    def encode(self, block: np.ndarray, last: bool) -> Iterator[Any]:
        """The new tracks' packets for a block of the voice."""
        yield from self._voice.encode(block, last)
        if self._mix:
            mix, encoder = self._mix
            for mixed in mix.add(block, last):
                yield from encoder.encode(mixed)
            if last:
                yield from encoder.encode(mixed[:0], last)

    def mux(self, packets: Iterable[Any], progress: Callable[[float], None]) -> None:
        """Write all the new tracks' packets, and between them those that are copied."""
        told_s = 0.0
        for packet in packets:
            time_s = float((packet.pts or 0) * packet.time_base)
            self._copy_until(time_s)
            self._target.mux(packet)
            if time_s >= told_s + PROGRESS_EVERY_S:
                progress(told_s := time_s)
        self._copy_until(np.inf)

    def _copy_until(self, time_s: float) -> None:
        for packet in self._copier.until(time_s):
            self._target.mux(packet)


def _around(own: Any, whole: bool, mixed: bool) -> tuple[list[Any], list[Any]]:
    """The streams to copy before the new ones, and after. Unless `whole`, only a cover."""
    others = [s for s in own.container.streams if s.index != own.index and (whole or is_cover(s))]
    before = [s for s in others if is_picture(s)]
    before += [s for s in others if s.type == "audio" and s.index < own.index and not mixed]
    return before, [stream for stream in others if stream not in before]


def _put_first(mix: Any, voice: Any, language: str | None) -> None:
    """Name the two, and make every player choose the mix."""
    for stream in mix.container.streams.audio:
        stream.disposition = stream.disposition.value & ~_DEFAULT
    mix.disposition = _DEFAULT
    for stream, title in ((mix, MIX_TITLE), (voice, VOICE_TITLE)):
        stream.metadata.clear()
        stream.metadata.update({"title": title} | ({"language": language} if language else {}))
