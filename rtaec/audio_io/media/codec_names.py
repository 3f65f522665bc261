"""What a file's first bytes say of its codec, for a message where there is no PyAV to ask."""

import re
from pathlib import Path

LOOK_BYTES = 1 << 16  # at the start: every header but MP4's is within it
INDEX_BYTES = 1 << 24  # at either end of an MP4 file: the index of some hours of video

_EXTENSIBLE, _INTEGERS = 0xFFFE, 1  # WAVE's tags
_WAVE_TAGS = {
    _INTEGERS: "integer PCM",
    0x3: "float PCM",
    0x20: "Yamaha ADPCM",
    0x42: "G.723.1",
    0x45: "G.726",
    0x50: "MP2",
    0x55: "MP3",
    0xFF: "AAC",
    0x160: "WMA",
    0x161: "WMA",
    0x28F: "G.722",
    0x2000: "AC-3",
    0x2001: "DTS",
    0xA109: "Speex",
    0xF1AC: "FLAC",
}
_AU_CODES = {23: "G.721", 24: "G.722", 25: "G.723", 26: "G.723"}
_CONTAINERS = {  # how each begins, and where it names a track's codec
    "MP4": (rb"....(ftyp|moov|mdat|wide)", rb"smhd.{0,200}?stsd\0{7}.{5}(....)"),
    "Matroska": (
        rb"\x1a\x45\xdf\xa3",
        rb"\x86[\x80-\x9f]A_(AAC|OPUS|VORBIS|FLAC|[A-Z0-9]+(?:/L[23])?)",
    ),
    "CAF": (rb"caff", rb"desc.{16}(....)"),
    "Ogg": (rb"OggS", rb"(Opus|vorbis|FLAC|Speex)"),
    "AIFF": (rb"FORM....AIFC", rb"COMM.{22}(....)"),
    "AVI": (rb"RIFF....AVI ", None),
    "FLV": (rb"FLV\x01", None),
    "MPEG-TS": (rb"(....)?G(.{187}(....)?G){2}", None),
    "MPEG-PS": (rb"\0\0\x01\xba", None),
}
_BETTER_KNOWN = {"MP4A": "AAC", "SAMR": "AMR", "SOWT": "PCM", "TWOS": "PCM", "MPEG/L3": "MP3"}
_BETTER_KNOWN |= {name.upper(): name for name in ("Opus", "Speex", "Vorbis")}
_ON_THEIR_OWN = {
    "AAC": rb"\xff[\xf0\xf1\xf8\xf9]",
    "AC-3": rb"\x0b\x77",
    "AMR": rb"#!AMR",
    "DTS": rb"\x7f\xfe\x80\x01",
    "Monkey's Audio": rb"MAC ",
    "TTA": rb"TTA1",
    "VOC in several blocks": rb"Creative Voice File",
    "WavPack": rb"wvpk",
    "WMA": rb"\x30\x26\xb2\x75",
}


def container_name(path: Path) -> str | None:
    """That of a container which may hold many codecs."""
    return _first(
        {name: sign for name, (sign, _) in _CONTAINERS.items()}, _read(path, 0, LOOK_BYTES)
    )


def codec_name(path: Path) -> str | None:
    """Such as "G.722 in WAV". None if nothing in the file is known."""
    head = _read(path, 0, LOOK_BYTES)
    if (tag := _wave_tag(head)) is not None:
        codec = _WAVE_TAGS.get(tag, f"codec {tag:#06x}")
        return f"{codec} in {'W64' if head.startswith(b'riff') else 'WAV'}"
    if head.startswith(b".snd") and (code := int.from_bytes(head[12:16])) in _AU_CODES:
        return f"{_AU_CODES[code]} in AU"
    if (container := container_name(path)) is None:
        return _first(_ON_THEIR_OWN, head)
    if container == "MP4":
        head = _read(path, 0, INDEX_BYTES)
        head += _read(path, max(path.stat().st_size - INDEX_BYTES, 0), INDEX_BYTES)
    if (place := _CONTAINERS[container][1]) is None or not (found := re.search(place, head, re.S)):
        return f"the sound in {container}"
    codec = re.sub(rb"[^ -~]", b"?", found[1]).decode().strip(" .").upper()
    return f"{_BETTER_KNOWN.get(codec, codec)} in {container}"


def is_integer_wave(path: Path) -> bool:
    """Whether a WAV or W64 file says that it holds plain integers."""
    return _wave_tag(_read(path, 0, LOOK_BYTES)) == _INTEGERS


def _wave_tag(head: bytes) -> int | None:
    chunk = re.match(
        rb"(?:(?:RIFF|RF64)....WAVE.*?fmt .{4}|riff.*?fmt .{20})(.{16,26})", head, re.S
    )
    if chunk is None:
        return None
    tag = int.from_bytes(chunk[1][:2], "little")
    return int.from_bytes(chunk[1][24:], "little") if tag == _EXTENSIBLE else tag


def _first(signs: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, sign in signs.items() if re.match(sign, head, re.S)), None)


def _read(path: Path, start: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(count)
