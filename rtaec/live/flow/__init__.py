"""Sound on its way between a device's rings and Python, whatever the sound system.

Inward, start with `capture`: it cancels what `lineup` or `arrivals` has put in step, and `reading`
hands out the result. Outward, `sounds` resamples, `speaker` queues, `tally` counts what was heard
and `pacing` keeps a queue short. `waiting` serves both directions, and `health` notices a lost
device.
"""
