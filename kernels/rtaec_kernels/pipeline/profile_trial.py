"""What has become of a loaded profile. It may be another device's, so it must earn its use."""

from ..base.jit import kernel
from ..base.state import State

UNUSED = 0  # none was loaded, or it has been dropped
OFFERED = 1  # its room is waiting to be recognised
CERTAIN = 2  # that is not needed: the recording is the same
ON_TRIAL = 3  # recognised, and in use until the filter has had its say
JUDGING = 4  # the filter's room is about to be compared with it
ADOPTED = 5

SAME_ROOM = 0.85  # squared correlation of two responses: any two share a direct path, and no more


class ProfileTrial(State):
    step: int
    drift: float  # the profile's, in samples a sample


@kernel
def is_waiting(trial: ProfileTrial) -> bool:
    return OFFERED <= trial.step <= CERTAIN


@kernel
def is_in_use(trial: ProfileTrial) -> bool:
    return trial.step >= ON_TRIAL


@kernel
def recognise(trial: ProfileTrial, comparable: bool) -> bool:
    """The remembered room has been matched. True if that puts the profile to use.

    A room that had to be shifted in its taps is not `comparable` later, and gets no trial.
    """
    waiting = is_waiting(trial)
    if waiting:
        trial.step = ON_TRIAL if trial.step == OFFERED and comparable else ADOPTED
    return waiting


@kernel
def replace_room(trial: ProfileTrial) -> None:
    """The filter's own room is remembered from now on."""
    if trial.step != ADOPTED:
        trial.step = JUDGING if trial.step == ON_TRIAL else UNUSED


@kernel
def is_rejected(trial: ProfileTrial, likeness: float) -> bool:
    """Take the likeness of the last two rooms. True, once, if the profile was another device's."""
    if trial.step != JUDGING:
        return False
    trial.step = ADOPTED if likeness > SAME_ROOM else UNUSED
    return trial.step == UNUSED
