"""Sound on its way between a device's rings and Python, whatever the sound system.

Inward, start with `capture`: it cancels what `lineup` has put in step, and `reading` waits for the
result. Outward, `sounds` resamples, `speaker` queues and `pacing` keeps a queue short. `health` and
`same_signal` notice a lost device and a wrong reference.
"""
