"""Errors, times and lists, as a person reads them in one line."""

import math
import re

_EXPECTED = (ValueError, TypeError, OSError, ImportError, RuntimeError)
MOST_LISTED = 8  # in one warning
# Control characters, line separators, overrides of direction, undecoded bytes, and what XML bans.
_NO_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def describe(error: BaseException) -> str:
    """The error's message, with its type where that was not raised on purpose."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif not text or not isinstance(error, _EXPECTED):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return " ".join(text.splitlines())


def clock(seconds: float) -> str:
    """A time as a player shows it: 1:02.5, or 1:00:02.5."""
    minutes, tenths = divmod(round(10 * max(seconds, 0)), 600)
    head = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{head}:{tenths / 10:04.1f}"


def span(start_s: float, end_s: float) -> str:
    return f"{clock(start_s)} to {clock(end_s)}"


def shortfall(decoded_s: float, stated_s: float) -> str:
    return f"only {clock(decoded_s)} of a stated {clock(stated_s)} could be decoded"


def cannot_hold(channels: int, samplerate: int) -> str:
    return f"this kind of file cannot hold {channels} channel(s) at {samplerate} Hz; use .wav"


def listed(items: list[str]) -> str:
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more


def overload_advice(overload_db: float) -> str:
    """To follow a microphone's name."""
    return (
        "is overloaded, which can only partly be undone: turn the loudspeaker or the microphone's "
        f"gain down by about {math.ceil(overload_db)} dB"
    )


def printable(text: str) -> str:
    """For a terminal or a picture: what is no text is spelled out, as in a Python string."""
    return _NO_TEXT.sub(lambda found: ascii(found[0])[1:-1], text)
