"""A run that would lose the talker's voice fails."""

import numpy as np

from rtaec.offline.paths.transfer import HOP_S

LOST_RATIO = 4.0  # 6 dB, in power: a step that has fallen further is lost
MOST_LOST_SHARE = 0.1  # of the steps in which the microphone alone was in the reference
MOST_DENOISED_SHARE = 0.5  # the same where typing and clatter are meant to go
BY_CHANCE = 1  # steps of a loud echo that may pass for the voice, however little was spoken
REMEDY = "record only what the loudspeaker plays as the reference"


class LostVoice(ValueError):
    """The reference holds the microphone, and cannot be rid of it."""


def refusal(ref: str = "ref", remedy: str = REMEDY) -> LostVoice:
    return LostVoice(
        f"the reference, {ref}, holds the microphone's own sound, so the voice would be removed "
        f"as its echo; {remedy}"
    )


def spoken_steps(spoken_s: np.ndarray, steps: int, step_s: float) -> np.ndarray:
    """Whether the frames at `spoken_s` fill most of each step."""
    frames = np.bincount((spoken_s / step_s).astype(int), minlength=steps)[:steps]
    return frames * HOP_S > step_s / 2


def is_kept(spoken: np.ndarray, before: np.ndarray, after: np.ndarray, denoised: bool) -> bool:
    """Whether the `spoken` steps still have their energy."""
    lost = spoken & (before > LOST_RATIO * after)
    share = MOST_DENOISED_SHARE if denoised else MOST_LOST_SHARE
    return bool(lost.sum() <= max(share * spoken.sum(), BY_CHANCE))
