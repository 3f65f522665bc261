"""A run that would lose the talker's voice fails, and one that may have lost it says so."""

import numpy as np

from rtaec.audio_io.recording import Recording
from rtaec.base.messages import listed, span
from rtaec.files.levels import PAUSE_S, Levels, runs
from rtaec.offline.align.correlate import HOP, RATE
from rtaec.offline.cancelling_pass import STEP_S
from rtaec.offline.crosstalk.search import Crosstalk

LOST_RATIO = 4.0  # 6 dB, in power: a step or a recording that has fallen further is lost
LEAST_LOST_S = 1.0  # less may be a knock, or the suppressor's usual toll
MOST_LOST_SHARE = 0.1  # of the steps in which the microphone of a mix had sound, and no echo
MOST_DENOISED_SHARE = 0.5  # the same where typing and clatter are meant to go
LEAST_TALK_SHARE = 0.02  # of the steps; in fewer, leaked echo can pass for a talker


def refusal(mic: Recording, ref: Recording) -> ValueError:
    """The error for a reference that holds the microphone and cannot be rid of it."""
    return ValueError(
        f"the reference, {ref.label}, holds the microphone's own sound, so the voice would be "
        f"removed as its echo; {_remedy(mic, ref)}"
    )


def about_the_voice(
    mic: Recording, ref: Recording, crosstalk: Crosstalk | None, levels: Levels, denoised: bool
) -> list[str]:
    """Warnings, once the pass is over. Raises if it is certain that the voice was lost."""
    if crosstalk is None:
        if levels.own_sound or not _is_silenced(levels):
            return []
        return [
            f"nearly all of {mic.label} was removed as echo; if somebody spoke into it, the "
            f"reference holds their voice too: {_remedy(mic, ref)}"
        ]
    frames = np.bincount((crosstalk.spoken_s / STEP_S).astype(int), minlength=len(levels.before))
    spoken = frames[: len(levels.before)] * HOP / RATE > STEP_S / 2
    lost = spoken & (levels.before > LOST_RATIO * levels.after)
    most = (MOST_DENOISED_SHARE if denoised else MOST_LOST_SHARE) * spoken.sum()
    if lost.sum() > most:
        raise refusal(mic, ref)
    warnings = [
        f"the reference, {ref.label}, held the microphone's own sound, which was taken out of it "
        f"first; for a cleaner result, {_remedy(mic, ref)}"
    ]
    long = [run for run in runs(lost, PAUSE_S) if len(run) * STEP_S >= LEAST_LOST_S]
    if spans := [span(STEP_S * run[0], STEP_S * (run[-1] + 1)) for run in long]:
        warnings.append(f"the microphone's own sound was lowered at {listed(spans)}")
    return warnings


def _is_silenced(levels: Levels) -> bool:
    """Whether the output has lost most of the microphone, and no talker is left in it."""
    lost = levels.before.sum() > LOST_RATIO * levels.after.sum()
    kept = levels.talking & (levels.before < LOST_RATIO * levels.after)
    return bool(lost and kept.mean() < LEAST_TALK_SHARE)


def _remedy(mic: Recording, ref: Recording) -> str:
    advice = "record only what the loudspeaker plays as the reference"
    if mic is ref:
        return f"{advice}, on a channel of its own"
    if ref.media is None:
        return advice
    other = ", or name another track (--ref-track)" * (len(ref.tracks) > 2)
    return (
        f"{advice}{other}; in OBS, give Desktop Audio and Mic/Aux a track each "
        "under Advanced Audio Properties"
    )
