"""What a decoder finds, sound or the lack of it, and how that becomes one signal and warnings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.base.lazy_signal import BLOCK_FRAMES, Converter, padded, with_channels
from rtaec.base.messages import clock, listed, shortfall

FREE_SILENCE_S = 600  # may be added to any file: it takes seconds to clean
MOST_SILENCE = 30  # times the sound, beyond that: an hour's loopback with two minutes of sound


@dataclass(frozen=True)
class Sound:
    samples: np.ndarray
    samplerate: int

    @property
    def form(self) -> tuple[int, int]:
        return self.samplerate, self.samples.shape[1]


@dataclass(frozen=True)
class Start:
    """A track or a joined file begins, after this much silence."""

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


@dataclass
class Assembly:
    """Makes blocks of `pieces`, at `samplerate` and with `channels`. `name` is for messages.

    At the first irregular piece it looks through them all, once: so a refusal comes before the
    silence is made, and a reader that stops early is warned too.
    """

    pieces: Pieces
    samplerate: int
    channels: int
    name: str
    warn: Callable[[str], None]
    _reviewed: bool = False

    def blocks(self) -> Iterator[np.ndarray]:
        return filter(len, self._converted())

    def _converted(self) -> Iterator[np.ndarray]:
        rate, converter = (
            self.samplerate,
            Converter(self.samplerate, self.samplerate, self.channels),
        )
        nothing, form = np.zeros((0, self.channels), np.float32), None
        for piece in self.pieces():
            if isinstance(piece, Sound):
                regular = piece.form == (form := form or piece.form)
            else:
                regular = piece == Start()
            if not (regular or self._reviewed):
                self._review()
            if isinstance(piece, Start) or (isinstance(piece, Sound) and piece.samplerate != rate):
                yield converter.convert(nothing, last=True)
                rate = piece.samplerate if isinstance(piece, Sound) else rate
                converter = Converter(rate, self.samplerate, self.channels)
            if isinstance(piece, Sound):
                yield converter.convert(with_channels(piece.samples, self.channels))
            elif isinstance(piece, Start | Hole):
                for start in range(0, frames := round(piece.seconds * rate), BLOCK_FRAMES):
                    yield converter.convert(padded(nothing, min(frames - start, BLOCK_FRAMES)))
        yield converter.convert(nothing, last=True)

    def _review(self) -> None:
        faults: list[tuple[float, Piece]] = []
        forms, sound_s, silence_s = set(), 0.0, 0.0
        for piece in self.pieces():
            if isinstance(piece, Sound):
                forms.add(piece.form)
                sound_s += len(piece.samples) / piece.samplerate
            else:
                faults.append((sound_s + silence_s, piece))
                silence_s += piece.seconds * isinstance(piece, Start | Hole)
        if silence_s > max(FREE_SILENCE_S, MOST_SILENCE * sound_s):
            raise ValueError(
                f"{self.name}: its time stamps would add {clock(silence_s)} of silence to "
                f"{clock(sound_s)} of sound, which is over the limit of {MOST_SILENCE} times"
            )
        if len(forms) > 1:
            mixed = "joins several rates or channel counts; all were converted to the first's"
            self.warn(f"{self.name} {mixed}")
        for message in _warnings(faults, sound_s + silence_s):
            self.warn(f"{self.name} {message}")
        self._reviewed = True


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
