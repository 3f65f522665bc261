"""Cut and shift the reference so that its echo stays within the canceller's delay search.

A gap is taken out exactly, and a reference that runs at another speed is resampled, so the
canceller sees no change. Slight drift and small jumps are left for it to follow, until they have
added up to more than its search has room for.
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
    speed: float = 1.0  # which is undone before the delay


def margin_s(max_delay_s: float) -> float:
    return min(MARGIN_S, max_delay_s / 2)


def plan_shifts(offset: Offset, max_delay_s: float) -> list[Shift]:
    """In order of time, the first at 0."""
    margin = margin_s(max_delay_s)
    shifts: list[Shift] = []
    # A run is a time over which the canceller's own delay is never made to jump. It is kept as
    # the gaps in it, each with the sum of the jumps so far, and the range of the lags less that.
    run = [Shift(0.0, 0.0, offset.tracks[0][0].speed)]
    jumped, least, most = 0.0, np.inf, -np.inf

    def close_run() -> None:
        for shift in run:
            start_s = max(shift.start_s, shifts[-1].start_s if shifts else 0)
            delay_s = None if shift.delay_s is None else shift.delay_s + least - margin
            shifts.append(Shift(start_s, delay_s, shift.speed))

    for gap, track in zip([None, *offset.gaps], offset.tracks, strict=True):
        speed = track[0].speed
        if gap is not None:
            place_s = run[-1].speed * (gap.time_s - jumped) - gap.jump_s
            jumped, cut_s = gap.time_s - place_s / speed, gap.time_s - margin
            run += [Shift(cut_s, None, speed), Shift(cut_s + gap.hole_s, jumped, speed)]
        for match in track:
            lag_s = match.start_s - match.place(match.start_s) / speed - jumped
            if max(most, lag_s) - min(least, lag_s) > USABLE_SHARE * max_delay_s:
                close_run()
                run, least, most = [Shift(match.start_s, jumped, speed)], lag_s, lag_s
            least, most = min(least, lag_s), max(most, lag_s)
    close_run()
    return shifts


def shifted(ref: Signal, shifts: list[Shift], rate: int) -> Signal:
    """`ref` on the microphone's time and at its `rate`, followed by silence without end."""

    def blocks() -> Iterator[np.ndarray]:
        readers = {
            speed: Reader(ref.resampled(rate, speed)) for speed in {shift.speed for shift in shifts}
        }
        ends, done = [round(shift.start_s * rate) for shift in shifts[1:]], 0
        for shift, end in zip(shifts, [*ends, np.inf], strict=True):
            reader = readers[shift.speed]
            if shift.delay_s is not None:
                reader.seek(done - round(shift.delay_s * rate), SLACK_S * rate)
            # Small blocks, because the reference may be a pipe that is still being filled.
            while frames := int(min(end - done, rate // 4)):
                yield padded(reader.read(0 if shift.delay_s is None else frames), frames)
                done += frames

    return Signal(rate, ref.channels, blocks)
