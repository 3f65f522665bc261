"""Cancelling in whole signals, wherever they come from. It opens no sound file. Private.

Start with `arrays`, which is `rtaec.cancel`. The work is in `cancelling_pass`, which files use
too: it has `align` line the two signals up, and goes through `high_rate` above 96 kHz.
"""
