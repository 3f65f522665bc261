"""Each diagnosis in words: the likely cause, and what to do."""

import math
from typing import NamedTuple

from rtaec.engine.options import MAX_DELAY_MS, MAX_EARLY_MS
from rtaec.live.stats import Diagnosis

EARLY_MARGIN_MS = 60  # advised beyond the lateness, which differs each time devices are opened
DELAY_MARGIN_MS = 200  # the same for a long delay, whose buffers are larger


class Verdict(NamedTuple):
    diagnosis: Diagnosis | None = None
    advice: str | None = None


MICROPHONE_SILENT = Verdict(
    Diagnosis.MICROPHONE_SILENT,
    "the microphone gives only zeros: unmute it, allow this program to use it in the system's "
    "privacy settings, or choose another input",
)
REFERENCE_SILENT = Verdict(
    Diagnosis.REFERENCE_SILENT,
    "the microphone hears sound, but the reference has been silent, so there is nothing to cancel "
    "yet: if the loudspeaker is playing, take the reference from the output that plays",
)
NOTHING_PLAYED = Verdict(
    Diagnosis.REFERENCE_SILENT,
    "the microphone hears sound, but rtaec has played only silence, so there is nothing to cancel "
    "yet: if the loudspeaker is playing, send that sound through rtaec",
)
NO_ECHO = Verdict(
    Diagnosis.NO_ECHO,
    "the reference plays, but the microphone hears no echo of it, which is right with headphones: "
    "with a loudspeaker, check that it plays this reference and that this is the microphone near "
    "it, and turn off the system's own echo cancelling",
)
REFERENCE_HOLDS_MICROPHONE = Verdict(
    Diagnosis.REFERENCE_HOLDS_MICROPHONE,
    "the reference and the microphone carry the same signal, so your own voice may be removed: "
    "the reference must be only what the loudspeaker plays, so choose another, or turn off "
    "whatever plays the microphone back",
)


def reference_late(late_s: float) -> Verdict:
    late_ms = 1000 * late_s
    advised = min(round(late_ms + EARLY_MARGIN_MS, -1), MAX_EARLY_MS)
    remedy = _start_again("early_ms", advised)
    return Verdict(
        Diagnosis.REFERENCE_LATE,
        f"the reference comes {late_ms:.0f} ms after its echo, which is therefore not removed: "
        + (remedy if late_ms < MAX_EARLY_MS else "take it from an earlier point"),
    )


def echo_late(delay_s: float) -> Verdict:
    delay_ms = 1000 * delay_s
    advised = min(100 * math.ceil((delay_ms + DELAY_MARGIN_MS) / 100), MAX_DELAY_MS)
    remedy = _start_again("max_delay_ms", advised)
    return Verdict(
        Diagnosis.ECHO_LATE,
        f"the echo comes {delay_ms:.0f} ms after its reference, which is beyond the search: "
        + (remedy if delay_ms < MAX_DELAY_MS else "take the reference from a later point"),
    )


def _start_again(option: str, value: float) -> str:
    return f"start again with --{option.replace('_', '-')} {value:.0f} ({option}={value:.0f})"
