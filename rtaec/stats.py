"""What a canceller reports about itself."""

from dataclasses import dataclass, field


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
        near_end_active: Someone is talking into a microphone, as opposed to echo or steady noise.
        nonfinite_samples: NaN and infinite input samples so far, each taken as silence.
        compression_db: How far the loudspeaker's limiter has turned the loudest sound of the last
            half second down; None if no limiter was found. Only the Kalman filter looks for one.
    """

    erle_db: float
    delay_ms: float | None
    drift_ppm: float
    converged: bool
    distortion_db: float | None
    near_end_active: bool
    nonfinite_samples: int
    compression_db: float | None = field(default=None, kw_only=True)
