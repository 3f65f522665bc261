"""Choose the output's container by its name, and the sample format nearest the microphone's."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from rtaec.audio_io import lossy
from rtaec.audio_io.libsndfile import SequentialFile
from rtaec.audio_io.muxing.output import FORMATS
from rtaec.audio_io.pcm import FINER_THAN_16_BITS, Encoding
from rtaec.audio_io.recording import Recording
from rtaec.base.messages import cannot_hold

CONTAINERS = {f".{name.lower()}": name for name in soundfile.available_formats() if name != "SD2"}
CONTAINERS |= {".aif": "AIFF", ".aifc": "AIFF", ".bwf": "WAV", ".oga": "OGG", ".opus": "OGG"}
CONTAINERS |= {".pcm": "RAW", ".snd": "AU", ".sph": "NIST", ".wave": "WAV"}
WRITABLE = {*CONTAINERS, *FORMATS}
SUFFIX_ADVICE = "use .wav, .flac, .ogg, .opus, .mp3 or .m4a, or for video .mkv, .mp4, .mov or .webm"

MOST_SHORT_BYTES = 2**32 - 2**16  # of audio under 32-bit sizes, leaving room for the header
_UNLIMITED = ("AU", "CAF", "FLAC", "MP3", "OGG", "RF64", "W64")
_CODED_IN_BLOCKS = ("ADPCM", "GSM", "G72")
_OPUS_BIT_RATES = (256000, 6000)  # of a channel, at libsndfile's compression levels 0 and 1


@dataclass(frozen=True)
class Format:
    """What libsndfile needs to write a file."""

    samplerate: int
    channels: int
    container: str
    subtype: str
    endian: str = "FILE"
    compression_level: float | None = None

    def create(self, path: Path) -> SequentialFile:
        """Open `path` for writing, emptied."""
        handle = os.open(path, os.O_RDWR | os.O_TRUNC | getattr(os, "O_BINARY", 0))
        form = self.samplerate, self.channels, self.subtype, self.endian, self.container
        return SequentialFile(handle, "w", *form, compression_level=self.compression_level)


def container_for(path: str, mic: Recording) -> str:
    """The container that `path`'s suffix names; with no suffix, the microphone's."""
    suffix = Path(path).suffix.lower()
    if suffix and suffix not in CONTAINERS:
        raise ValueError(f"{path}: {suffix} files cannot be written; {SUFFIX_ADVICE}")
    container = CONTAINERS.get(suffix, mic.format)
    return mic.format if container == "WAV" and mic.format in ("WAVEX", "RF64") else container


def choose_format(path: str, mic: Recording, channels: int, scratch: Path) -> Format:
    """The first format that libsndfile proves able to write, by trying it on `scratch`."""
    container = container_for(path, mic)
    subtypes = [mic.subtype, *["PCM_32", "PCM_24"] * (mic.subtype in FINER_THAN_16_BITS)]
    subtypes += [*["PCM_S8", "PCM_U8"] * mic.subtype.endswith("8"), "PCM_16"]
    subtypes += [soundfile.default_subtype(container) or "PCM_16"]
    for subtype in ["OPUS"] if path.lower().endswith(".opus") else subtypes:
        if subtype.startswith("MPEG") and container != "MP3":
            continue
        sized = _large_enough(path, container, subtype, mic.frames() * channels)
        keeps_order = sized == mic.format and soundfile.check_format(sized, subtype, mic.endian)
        endian = mic.endian if keeps_order else "FILE"
        candidate = Format(mic.samplerate, channels, sized, subtype, endian)
        if subtype == "OPUS":
            candidate = _as_opus(candidate, mic)
        if soundfile.check_format(sized, subtype, endian) and _works(candidate, mic, scratch):
            return candidate
    raise ValueError(f"{path}: {cannot_hold(channels, mic.samplerate)}")


def _as_opus(form: Format, mic: Recording) -> Format:
    """At a rate that the codec has, and near the microphone's bit rate."""
    rate = lossy.nearest_samplerate("opus", form.samplerate)
    bit_rate = lossy.nearest_bit_rate("opus", rate, mic.bit_rate(form.channels))
    most, least = _OPUS_BIT_RATES
    return replace(form, samplerate=rate, compression_level=(most - bit_rate) / (most - least))


def _large_enough(path: str, container: str, subtype: str, samples: int) -> str:
    encoding = Encoding.of_subtype(subtype)
    if container in _UNLIMITED or samples * (encoding.width if encoding else 1) < MOST_SHORT_BYTES:
        return container
    if container in ("WAV", "WAVEX"):
        return "RF64"
    raise ValueError(f"{path}: this kind of file cannot hold over 4 GB; use .wav or .flac")


def _works(candidate: Format, mic: Recording, scratch: Path) -> bool:
    try:
        with candidate.create(scratch) as file:
            file.write(np.zeros((1, candidate.channels), np.int16))
    except soundfile.LibsndfileError:
        check_room(scratch)
        return False
    check_room(scratch)
    if any(code in candidate.subtype for code in _CODED_IN_BLOCKS):
        block = soundfile.info(scratch).frames  # padding to whole blocks would change the length
        return block > 0 and mic.frames() % block == 0
    return True


def check_room(path: Path) -> None:
    """Raise the system's own error if `path` cannot grow.

    libsndfile calls a full disk only "System error", and says nothing of one met while closing.
    """
    size = path.stat().st_size
    try:
        with path.open("ab") as file:
            file.write(bytes(1 << 16))  # more than the rest of any block already allotted
    finally:
        os.truncate(path, size)
