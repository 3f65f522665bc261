"""A pytest plugin for frameworks that were installed without their dependencies.

It stands in for the few that they import and that are missing. None is on the adapters' side of a
framework: pipecat resamples before the mixer, and the tests detect no end of turn
and no answering machine.
"""

import importlib.util
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
from livekit import local_inference
from livekit.protocol import agent
from livekit.protocol.agent_pb import agent_session

from agent_rig import pcm, signal
from rtaec.base.resampler import Resampler


class StreamResampler:
    def __init__(self, in_rate, out_rate):
        self.in_rate, self.out_rate = in_rate, out_rate
        self.reset()

    def reset(self):
        self._resampler = Resampler(self.in_rate, self.out_rate, 1)

    def process(self, audio):
        return pcm(self._resampler.process(signal(audio).astype(np.float32)[:, None]))

    def flush(self):
        rest = pcm(self._resampler.flush())
        self.reset()
        return rest

    def resample(self, audio):
        return self.process(audio) + self.flush()


if not importlib.util.find_spec("pipecat_resampler"):
    module = SimpleNamespace(Resampler=StreamResampler, StreamResampler=StreamResampler)
    sys.modules["pipecat_resampler"] = module
vars(local_inference).setdefault("EOT_THRESHOLDS", {"en": 0.5})
vars(agent).setdefault("JobJoinTiming", MagicMock)
for category in "AMD_MACHINE_SCREENING", "AMD_WAIT":
    if not hasattr(agent_session.AmdCategory, category):
        setattr(agent_session.AmdCategory, category, agent_session.AmdCategory.AMD_UNCERTAIN)
