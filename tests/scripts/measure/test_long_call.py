"""A quarter of an hour of the day that scripts/measure/long_call.py simulates."""

import long_call
import numpy as np

import rtaec


def test_every_kind_of_event_is_survived():
    found = list(long_call.outcomes(rtaec.EchoCanceller(long_call.RATE), 0.25))
    assert {outcome.kind for outcome in found} >= {*long_call.PAUSES, *long_call.CHANGES}
    assert max(outcome.louder_db for outcome in found) < long_call.LOUDER_DB
    assert np.percentile([outcome.quiet_s for outcome in found], 90) < 0.5
    assert min(outcome.removed_db for outcome in found) > 25
