"""What became of one recording."""

import math
from dataclasses import dataclass

import numpy as np

from rtaec.files.stream import Pass, Step

PLAYING_POWER = 1e-6  # -60 dB of full scale: a quieter reference leaves no echo to measure


@dataclass(frozen=True)
class Summary:
    """The result of `cancel_file`; `--json` prints the same fields."""

    mic: str
    ref: str
    output: str
    samplerate: int
    channels: int
    frames: int
    echo_found: bool
    swapped: bool
    """Whether the two inputs look as if they were given in the wrong order."""
    offset_s: float | None
    """How much later a sound comes in `mic` than in `ref`, as found or given."""
    erle_db: float | None
    """Level of the microphone over the output while only the reference sounds."""
    reduction_db: float
    """The same over the whole recording, the talker's speech included."""
    drift_ppm: float
    distortion_db: float | None
    warnings: tuple[str, ...]


class Totals:
    """Running sums over a pass."""

    def __init__(self) -> None:
        self.frames = 0
        self.converged = False  # at any time
        self._whole = np.zeros(2)  # energy of the microphone and of the output
        self._far_only = np.zeros(2)

    def add(self, step: Step) -> None:
        energies = [np.square(x, dtype=np.float64).sum() for x in (step.mic, step.clean)]
        self.frames += len(step.mic)
        self.converged |= step.stats.converged
        self._whole += energies
        playing = np.square(step.ref, dtype=np.float64).mean() > PLAYING_POWER
        if playing and not step.stats.near_end_active:
            self._far_only += energies

    @property
    def reduction_db(self) -> float:
        return _ratio_db(*self._whole)

    @property
    def erle_db(self) -> float | None:
        return _ratio_db(*self._far_only) if self._far_only[0] else None


def summarise(
    mic: str, ref: str, output: str, run: Pass, totals: Totals, warnings: list[str]
) -> Summary:
    """The figures of a finished pass, with its verdicts added to `warnings`."""
    # The search misses an echo of pure tones, which the filter can still converge on.
    echo_found = (run.searches and run.offset is not None) or totals.converged
    swapped = run.offset is not None and run.offset.swapped
    if swapped:
        warnings.append(
            f"the inputs look swapped: {ref} seems to hold an echo of {mic}; "
            "the microphone comes first"
        )
    elif not echo_found:
        advice = (
            "if they started over 30 s apart, give --offset"
            if run.searches
            else "is the offset right?"
        )
        warnings.append(f"no echo of {ref} was found in {mic}; {advice}")
    stats = run.aec.stats
    return Summary(
        mic=mic,
        ref=ref,
        output=output,
        samplerate=run.aec.samplerate,
        channels=run.aec.mic_channels,
        frames=totals.frames,
        echo_found=bool(echo_found),
        swapped=swapped,
        offset_s=None if run.offset is None else round(run.offset.typical_s, 4),
        erle_db=totals.erle_db if echo_found else None,
        reduction_db=totals.reduction_db,
        drift_ppm=round(stats.drift_ppm, 1),
        distortion_db=None if stats.distortion_db is None else round(stats.distortion_db, 1),
        warnings=tuple(warnings),
    )


def _ratio_db(before: float, after: float) -> float:
    floor = 1e-12 * before  # 120 dB at most, so that the figure stays finite
    return round(10 * math.log10(before / max(after, floor)), 2) if before else 0.0
