"""What a survey found wrong with two signals, in words for whoever recorded them."""

from collections.abc import Iterator

from rtaec.base.messages import clock
from rtaec.offline.align.speeds import DRIFTS
from rtaec.offline.cancelling_pass import Pass


def remarks(run: Pass, mic: str, ref: str, ref_rate: int, remedy: str) -> Iterator[str]:
    """`remedy` is for a reference that holds the microphone."""
    if run.found.swapped:
        yield (
            f"the inputs look swapped: {ref} holds an echo of {mic} and leaves none in it, so "
            "nothing was cancelled; the microphone comes first, and if it does, all is well"
        )
    elif run.unmixing:
        yield (
            f"the reference, {ref}, held the microphone's own sound, which was taken out of it "
            f"first; for a cleaner result, {remedy}"
        )
    elif run.found.unmixed and not run.found.through_air:
        yield (
            f"the reference, {ref}, holds the microphone's own sound too late to do harm, and was "
            f"used as it is; for a cleaner result, {remedy}"
        )
    if run.offset:
        speed, starts_s = 1.0, [0, *(gap.time_s for gap in run.offset.gaps)]
        for start_s, (first, *_) in zip(starts_s, run.offset.tracks, strict=True):
            if abs(first.speed / speed - 1) > 2 * DRIFTS[-1]:
                yield (
                    f"from {clock(start_s)}, {ref} runs at {round(ref_rate * first.speed, -1):.0f} "
                    f"Hz by the clock of {mic}, where its rate is given as {ref_rate} Hz; "
                    "this was followed"
                )
            speed = first.speed
