"""What a live stream reports about itself."""

import dataclasses

from rtaec.stats import Stats


@dataclasses.dataclass(frozen=True)
class DuplexStats(Stats):
    """`Stats`, and how the stream is doing."""

    dropouts: int = 0
    """Times that the device lost input or output."""
    missed_frames: int = 0
    """Frames that were dropped because they were not read in time."""
    callback_load: float = 0.0
    """The share of the time between blocks that the audio callback takes, 0 to 1."""
