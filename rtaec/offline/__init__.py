"""Cancelling in whole signals, wherever they come from. It opens no sound file. Private.

Start with `arrays`, which is `rtaec.cancel`. The work is in `cancelling_pass`, which files use
too. It asks `survey` how the two signals lie, which has `align` find what they share and `paths`
judge which of that is an echo. `listener` notes who talks, `voice_guard` checks the result, and
`high_rate` serves above 96 kHz.
"""
