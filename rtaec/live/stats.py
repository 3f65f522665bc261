"""What a live stream reports about itself."""

import dataclasses
from enum import StrEnum

from rtaec.stats import Stats


class Diagnosis(StrEnum):
    """Why a stream cancels nothing, or the wrong thing. Each value is its name in lower case."""

    MICROPHONE_SILENT = "microphone_silent"  # only zeros: muted, or barred by a privacy setting
    REFERENCE_SILENT = "reference_silent"  # the microphone hears sound, but nothing has played
    NO_ECHO = "no_echo"  # the reference plays and nothing comes back, as with a headset
    REFERENCE_LATE = "reference_late"  # it comes after its echo, by more than `early_ms`
    ECHO_LATE = "echo_late"  # it comes after its reference by more than `max_delay_ms`
    REFERENCE_HOLDS_MICROPHONE = "reference_holds_microphone"  # the talker may be cancelled


@dataclasses.dataclass(frozen=True)
class DuplexStats(Stats):
    """`Stats`, and how the stream is doing."""

    dropouts: int = 0
    """Times that the device lost input or output."""
    missed_frames: int = 0
    """Frames that were dropped because they were not read in time."""
    callback_load: float = 0.0
    """The share of the time between blocks that the audio callback takes, 0 to 1."""
    _: dataclasses.KW_ONLY
    diagnosis: Diagnosis | None = None
    """What seems to be wrong just now, after some seconds of evidence; None if nothing does."""
    advice: str | None = None
    """The diagnosis and its remedy, in a sentence for the user."""
