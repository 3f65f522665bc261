"""Cut and shift the reference so that its echo stays within the canceller's delay search.

A gap is taken out exactly, so the canceller sees no change. Drift and small jumps are left for it
to follow, until they have added up to more than its search has room for.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.base.lazy_signal import Reader, Signal, padded
from rtaec.offline.align.offset import Offset

MARGIN_S = 0.03  # the echo is left this far behind the reference, as room for drift
SLACK_S = 1  # of reference that is not worth reading the file again for
USABLE_SHARE = 0.75  # of the delay search; the rest is the margin, and for lags that were not seen


@dataclass(frozen=True)
class Shift:
    """From `start_s` in the microphone on, the reference is `delay_s` late. None: it is silent."""

    start_s: float
    delay_s: float | None


def margin_s(max_delay_s: float) -> float:
    return min(MARGIN_S, max_delay_s / 2)


def plan_shifts(offset: Offset, max_delay_s: float) -> list[Shift]:
    """In order of time, the first at 0."""
    margin = margin_s(max_delay_s)
    shifts: list[Shift] = []
    # A run is a time over which the canceller's own delay is never made to jump. It is kept as
    # the gaps in it, each with the sum of the jumps so far, and the range of the lags less that.
    run: list[tuple[float, float | None]] = [(0.0, 0.0)]
    jumped, least, most = 0.0, np.inf, -np.inf

    def close_run() -> None:
        for start_s, jumps in run:
            start_s = max(start_s, shifts[-1].start_s if shifts else 0)
            shifts.append(Shift(start_s, None if jumps is None else jumps + least - margin))

    for gap, track in zip([None, *offset.gaps], offset.tracks, strict=True):
        if gap is not None:
            jumped += gap.jump_s
            run += [(gap.time_s - margin, None), (gap.time_s - margin + gap.hole_s, jumped)]
        for match in track:
            lag_s = match.lag_s - jumped
            if max(most, lag_s) - min(least, lag_s) > USABLE_SHARE * max_delay_s:
                close_run()
                run, least, most = [(match.time_s, jumped)], lag_s, lag_s
            least, most = min(least, lag_s), max(most, lag_s)
    close_run()
    return shifts


def shifted(ref: Signal, shifts: list[Shift]) -> Signal:
    """`ref` on the microphone's time, followed by silence without end."""

    def blocks() -> Iterator[np.ndarray]:
        reader, done = Reader(ref), 0
        ends = [round(shift.start_s * ref.samplerate) for shift in shifts[1:]]
        for shift, end in zip(shifts, [*ends, np.inf], strict=True):
            if shift.delay_s is not None:
                reader.seek(done - round(shift.delay_s * ref.samplerate), SLACK_S * ref.samplerate)
            # Small blocks, because the reference may be a pipe that is still being filled.
            while frames := int(min(end - done, ref.samplerate // 4)):
                yield padded(reader.read(0 if shift.delay_s is None else frames), frames)
                done += frames

    return Signal(ref.samplerate, ref.channels, blocks)
