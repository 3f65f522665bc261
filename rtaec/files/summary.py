"""What became of one recording."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field

from rtaec.audio_io.recording import Recording
from rtaec.base.messages import clock, listed, overload_advice, span
from rtaec.files.levels import Levels
from rtaec.offline.align.gaps import LEAST_JUMP_S, Gap
from rtaec.offline.cancelling_pass import STEP_S, Pass
from rtaec.offline.remarks import remarks
from rtaec.offline.voice_guard import REMEDY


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
    """How much later a sound comes in `mic` than in `ref`, as found (the median) or else given."""
    erle_db: float | None
    """Level of the microphone over the output while only the reference sounds."""
    reduction_db: float
    """The same over the whole recording, the talker's speech included."""
    drift_ppm: float
    distortion_db: float | None
    warnings: tuple[str, ...]
    _: KW_ONLY
    overload_db: float | None = None
    """By how much the loudest sound overloaded the microphone, if it did."""
    talk_s: float | None = None
    """The length of `talk` in all."""
    unmixed: bool = False
    """Whether the reference held the microphone, which was taken out of it."""
    talk: list[tuple[float, float]] = field(default_factory=list, hash=False)
    """The start and the end of each stretch in which the user talked, in seconds."""


def summarise(
    mic: Recording, ref: Recording, output: str, run: Pass, levels: Levels, warnings: list[str]
) -> Summary:
    """The figures of a finished pass, with its verdicts added to `warnings`."""
    # The search misses an echo of pure tones, which the filter can still converge on.
    echo_found = run.offset is not None or bool(levels.converged.any())
    untouched = levels.untouched(run.found.returned is not None)
    warnings += remarks(run, mic.label, ref.label, ref.samplerate, remedy(mic, ref))
    if echo_found:
        warnings += _about_gaps(mic.label, ref.label, run.offset.gaps if run.offset else [])
        if spans := [span(STEP_S * steps[0], STEP_S * (steps[-1] + 1)) for steps in untouched]:
            warnings.append(f"no echo was removed while {ref.label} played at {listed(spans)}")
    elif not run.found.returned:
        advice = "are they of the same call?" if run.searched else "is the offset right?"
        warnings.append(f"no echo of {ref.label} was found in {mic.label}; {advice}")
    if levels.overload_db is not None:
        warnings.append(f"{mic.label} {overload_advice(levels.overload_db)}")

    counted = levels.playing & ~levels.talking
    for steps in untouched:  # an echo that the reference no longer explains passes for a talker
        counted[steps] = True
    before, after = levels.before[counted].sum(), levels.after[counted].sum()
    offset_s = run.offset.typical_s if run.offset else run.given_s
    stats = run.aec.stats
    return Summary(
        mic=mic.name,
        ref=ref.name,
        output=output,
        samplerate=run.samplerate,
        channels=run.aec.mic_channels,
        frames=levels.frames,
        echo_found=echo_found,
        swapped=run.found.swapped,
        offset_s=None if offset_s is None else round(float(offset_s), 4),
        erle_db=_ratio_db(before, after) if echo_found and before else None,
        reduction_db=_ratio_db(levels.before.sum(), levels.after.sum()),
        drift_ppm=round(stats.drift_ppm + 1e6 * (run.offset.drift if run.offset else 0), 1),
        distortion_db=None if stats.distortion_db is None else round(stats.distortion_db, 1),
        warnings=tuple(warnings),
        overload_db=None if levels.overload_db is None else round(levels.overload_db, 1),
        talk_s=round(float(sum(end_s - start_s for start_s, end_s in levels.talk)), 3),
        unmixed=run.unmixing,
        talk=levels.talk,
    )


def remedy(mic: Recording, ref: Recording) -> str:
    """For a reference that holds the microphone."""
    if mic is ref:
        return f"{REMEDY}, on a channel of its own"
    if ref.media is None:
        return REMEDY
    other = ", or name another track (--ref-track)" * (len(ref.tracks) > 2)
    return (
        f"{REMEDY}{other}; in OBS, give Desktop Audio and Mic/Aux a track each "
        "under Advanced Audio Properties"
    )


def _about_gaps(mic: str, ref: str, gaps: list[Gap]) -> Iterator[str]:
    gaps = [gap for gap in gaps if abs(gap.jump_s) >= LEAST_JUMP_S]  # and no mere change of speed
    if jumps := [f"{gap.jump_s:+.2f} s at {clock(gap.time_s)}" for gap in gaps]:
        yield f"the offset in {mic} jumps, and was followed: {listed(jumps)}"
    if holes := [span(gap.time_s, gap.time_s + gap.hole_s) for gap in gaps if gap.hole_s]:
        yield f"{ref} has nothing for {listed(holes)} of {mic}; any echo there is left"


def _ratio_db(before: float, after: float) -> float:
    floor = 1e-12 * before  # 120 dB at most, so that the figure stays finite
    return round(10 * math.log10(before / max(after, floor)), 2) if before else 0.0
