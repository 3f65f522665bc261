"""What a decoder finds, sound or the lack of it, and how that becomes one signal and warnings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.base.lazy_signal import BLOCK_FRAMES, Converter, with_channels
from rtaec.base.messages import clock, listed, shortfall

FREE_SILENCE_S = 600  # may be added to any file: it takes seconds to clean
MOST_SILENCE = 30  # times the sound, beyond that: an hour's loopback with two minutes of sound


@dataclass(frozen=True)
class Sound:
    samples: np.ndarray
    samplerate: int


@dataclass(frozen=True)
class Start:
    """Whatever follows is a new beginning, after this much silence. Nothing is missing."""

    seconds: float = 0


@dataclass(frozen=True)
class Hole:
    """Sound is missing, and silence stands in."""

    seconds: float


@dataclass(frozen=True)
class Leap:
    """The time stamps go on from a later time, and nothing is put in."""

    seconds: float


@dataclass(frozen=True)
class Loss:
    """Sound is left out: this much, if the file states its length."""

    seconds: float = 0


Piece = Sound | Start | Hole | Leap | Loss
Pieces = Callable[[], Iterator[Piece]]  # each call starts over


def assembled(
    pieces: Pieces, samplerate: int, channels: int, name: str, warn: Callable[[str], None]
) -> Iterator[np.ndarray]:
    """Blocks at `samplerate` with `channels`. The warnings come after the last."""
    rate, converter = samplerate, Converter(samplerate, samplerate, channels)
    nothing, forms = np.zeros((0, channels), np.float32), set()
    faults: list[tuple[float, Piece]] = []
    done_s, allowed_s = 0.0, float(FREE_SILENCE_S)
    for piece in pieces():
        if isinstance(piece, Start) or (isinstance(piece, Sound) and piece.samplerate != rate):
            yield from filter(len, [converter.convert(nothing, last=True)])
            rate = piece.samplerate if isinstance(piece, Sound) else rate
            converter = Converter(rate, samplerate, channels)
        if isinstance(piece, Sound):
            forms.add((rate, piece.samples.shape[1]))
            done_s += len(piece.samples) / rate
            yield from filter(len, [converter.convert(with_channels(piece.samples, channels))])
            continue
        faults.append((done_s, piece))
        if isinstance(piece, Start | Hole):
            if (allowed_s := allowed_s - piece.seconds) < 0:
                _check_silence(pieces, name)
                allowed_s = np.inf
            done_s += piece.seconds
            for start in range(0, frames := round(piece.seconds * rate), BLOCK_FRAMES):
                silence = np.zeros((min(frames - start, BLOCK_FRAMES), channels), np.float32)
                yield from filter(len, [converter.convert(silence)])
    yield from filter(len, [converter.convert(nothing, last=True)])
    if len(forms) > 1:
        warn(f"{name} joins several rates or channel counts; all were converted to the first's")
    for message in _warnings(faults, done_s):
        warn(f"{name} {message}")


def _check_silence(pieces: Pieces, name: str) -> None:
    sound_s = silence_s = 0.0
    for piece in pieces():
        if isinstance(piece, Sound):
            sound_s += len(piece.samples) / piece.samplerate
        elif isinstance(piece, Start | Hole):
            silence_s += piece.seconds
    if silence_s > MOST_SILENCE * sound_s:
        raise ValueError(
            f"{name}: its time stamps would add {clock(silence_s)} of silence to {clock(sound_s)} "
            f"of sound, which is over the limit of {MOST_SILENCE} times; convert it to WAV first"
        )


def _warnings(faults: list[tuple[float, Piece]], done_s: float) -> Iterator[str]:
    def spans(kind: type[Hole | Leap]) -> list[str]:
        return [f"{f.seconds:.2f} s at {clock(at_s)}" for at_s, f in faults if isinstance(f, kind)]

    if holes := spans(Hole):
        yield f"lacks audio; silence stands in for about {listed(holes)}"
    if leaps := spans(Leap):
        yield f"has time stamps that leap by {listed(leaps)}; the audio goes on with no pause"
    if losses := [(at_s, fault.seconds) for at_s, fault in faults if isinstance(fault, Loss)]:
        places, lacking_s = [clock(at_s) for at_s, _ in losses], sum(s for _, s in losses)
        message = f"is damaged or breaks off at {listed(places)}; audio there is left out"
        yield f"{message}: {shortfall(done_s, done_s + lacking_s)}" if lacking_s else message
