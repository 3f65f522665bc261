"""What a canceller reports about itself."""

from dataclasses import KW_ONLY, dataclass
from enum import StrEnum


class EchoState(StrEnum):
    """What a canceller believes about the echo. Each value equals its name in lower case."""

    SEARCHING = "searching"  # none has been found yet
    CONVERGING = "converging"  # found, and its room is being learned
    TRACKING = "tracking"  # being cancelled
    LOST = "lost"  # the filter no longer fits: the delay or the room has changed
    ABSENT = "absent"  # the reference plays and nothing comes back, as with a headset
    MUTED = "muted"  # the microphone gives digital silence


@dataclass(frozen=True)
class Stats:
    """A snapshot of `EchoCanceller.stats`. With several microphones, the figures are the first's.

    Attributes:
        erle_db: Microphone power over what the filter leaves, before the suppressor, averaged in dB
            over the last half second of echo. A talker or noise lowers it.
        delay_ms: From the reference to its echo's strongest path; None until an echo is found.
        drift_ppm: How fast that delay grows, in microseconds a second.
        converged: The filter has removed at least 6 dB, and its estimate still fits.
        distortion_db: The loudspeaker's distortion relative to its echo; None if none was found.
        near_end_active: Someone is talking into a microphone, as opposed to echo or noise.
            It waits for about 20 ms of certainty, so an agent can act on it as it is.
        nonfinite_samples: NaN and infinite input samples so far, each taken as silence.
        compression_db: How far the loudspeaker's limiter has turned the loudest sound of the last
            half second down; None if no limiter was found. Only the Kalman filter looks for one.
        echo_state: What is believed about the echo.
        reference_late_ms: By how much the reference comes after its echo, if that is why nothing is
            cancelled; else None. Set `early_ms` somewhat higher than this.
        near_end_probability: From 0 to 1, that someone is talking into a microphone now.
        overload_db: By how much the loudest sound of the last seconds has overloaded a microphone;
            None if it has not. Turn the loudspeaker or the microphone's gain down by as much.
        tail_ms: How much of the room's reverberation the filter models now; None until an echo
            is found.
    """

    erle_db: float
    delay_ms: float | None
    drift_ppm: float
    converged: bool
    distortion_db: float | None
    near_end_active: bool
    nonfinite_samples: int
    _: KW_ONLY
    compression_db: float | None = None
    echo_state: EchoState = EchoState.SEARCHING
    reference_late_ms: float | None = None
    near_end_probability: float = 0.0
    overload_db: float | None = None
    tail_ms: float | None = None
