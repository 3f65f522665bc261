"""A run that would lose the talker's voice fails."""

import numpy as np

from rtaec.offline.paths.transfer import HOP_S

LOST_RATIO = 4.0  # 6 dB, in power: a step that has fallen further is lost
MOST_LOST_SHARE = 0.1  # of the steps in which the microphone alone was in the reference
MOST_DENOISED_SHARE = 0.5  # the same where typing and clatter are meant to go
REMEDY = "record only what the loudspeaker plays as the reference"


class LostVoice(ValueError):
    """The reference holds the microphone, and cannot be rid of it."""


def refusal(ref: str = "ref", remedy: str = REMEDY) -> LostVoice:
    return LostVoice(
        f"the reference, {ref}, holds the microphone's own sound, so the voice would be removed "
        f"as its echo; {remedy}"
    )


def is_kept(spoken_s: np.ndarray, energies: np.ndarray, step_s: float, denoised: bool) -> bool:
    """Whether the output has what was said. `energies` are each step's, before and after."""
    before, after = energies
    frames = np.bincount((spoken_s / step_s).astype(int), minlength=len(before))[: len(before)]
    spoken = frames * HOP_S > step_s / 2
    lost = spoken & (before > LOST_RATIO * after)
    return bool(lost.sum() <= (MOST_DENOISED_SHARE if denoised else MOST_LOST_SHARE) * spoken.sum())
