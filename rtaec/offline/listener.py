"""A canceller that is asked, as it goes, whether somebody talks."""

import itertools

import numpy as np

from rtaec.canceller import EchoCanceller

TALK_READINGS = 4  # in a step of 0.25 s: the shortest word lasts two


class Listener:
    """`process` and `latency` of `aec`, for steps of about `frames`."""

    def __init__(self, aec: EchoCanceller, frames: int) -> None:
        self.aec, self.latency = aec, aec.latency
        self.talking: list[bool] = []  # at the end of each part of the last step
        self._starts = [frames * part // TALK_READINGS for part in range(TALK_READINGS)]

    def process(self, mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
        cleaned, self.talking = [], []
        for start, end in itertools.pairwise([*self._starts, None]):
            cleaned.append(self.aec.process(mic[start:end], ref[start:end]))
            self.talking.append(self.aec._engine.hears_talk)
        return np.concatenate(cleaned)
