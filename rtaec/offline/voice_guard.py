"""A run that would lose the talker's voice fails."""

import numpy as np

from rtaec.offline.paths.direction import Return
from rtaec.offline.paths.transfer import HOP_S

LOST_RATIO = 4.0  # 6 dB, in power: a step that has fallen further is lost
MOST_LOST_SHARE = 0.1  # of the steps in which the microphone alone was in the reference
MOST_DENOISED_SHARE = 0.5  # the same where typing and clatter are meant to go
REMEDY = "record only what the loudspeaker plays as the reference"


class LostVoice(ValueError):
    """The reference holds the microphone, and cannot be rid of it."""

    def __init__(self, ref: str = "ref", remedy: str = REMEDY) -> None:
        super().__init__(ref, remedy)

    def __str__(self) -> str:
        return (
            f"the reference, {self.args[0]}, holds the microphone's own sound, so the voice would "
            f"be removed as its echo; {self.args[1]}"
        )


def spoken_steps(found: Return | None, steps: int, step_s: float) -> np.ndarray:
    """Whether in each the microphone had a sound, and the reference nothing else."""
    spoken_s = found.own.spoken_s if found else np.zeros(0)
    frames = np.bincount((spoken_s / step_s).astype(int), minlength=steps)
    return frames[:steps] * HOP_S > step_s / 2


def is_kept(spoken: np.ndarray, before: np.ndarray, after: np.ndarray, denoised: bool) -> bool:
    """Whether the output has what was said. The energies are those of each step."""
    lost = spoken & (before > LOST_RATIO * after)
    return bool(lost.sum() <= (MOST_DENOISED_SHARE if denoised else MOST_LOST_SHARE) * spoken.sum())
