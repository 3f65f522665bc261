"""Subtitles for a container that cannot hold them as they are. Words and times stay; styles go.

PyAV's subtitle encoders do not open, but each of these codecs is a cue's text and little more.
"""

import html
import re
from typing import Any

_CODECS = {"matroska": "subrip", "webm": "webvtt", "mp4": "mov_text", "mov": "mov_text"}
_TEXTUAL = ("ass", "ssa", "mov_text", "srt", "subrip", "text", "webvtt")
_FIELDS_BEFORE_TEXT = 8  # of an event in ASS, to which FFmpeg decodes all of these


def is_textual(stream: Any) -> bool:
    return stream.codec_context is not None and stream.codec_context.name in _TEXTUAL


def codec_for(format: str) -> str:
    """The codec of text that players of this container know."""
    return _CODECS[format]


def recoded(packet: Any, codec: str) -> Any | None:
    """A cue in `codec`, with the same times. None if it has no words."""
    import av

    events = [cue.ass.decode(errors="replace") for cue in packet.decode()]
    text = "\n".join(event.split(",", _FIELDS_BEFORE_TEXT)[-1] for event in events)
    text = (
        re.sub(r"\\[Nn]", "\n", re.sub(r"(?<!\\)\{\\.*?\}", "", text)).replace(r"\h", " ").strip()
    )
    if not text:
        return None
    data = (html.escape(text, quote=False) if codec == "webvtt" else text).encode()
    cue = av.Packet(len(data).to_bytes(2) + data if codec == "mov_text" else data)
    cue.time_base, cue.is_keyframe = packet.time_base, True
    cue.pts, cue.dts, cue.duration = packet.pts, packet.pts, packet.duration
    return cue
