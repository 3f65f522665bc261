"""Builds the kernels' state from options, and reads what it has learned. Private.

Start with `abstract`, the `Engine` that `kalman` and `nlms` each fill in; `options` is what they
are given. `playback` is the queue behind `playback()`, and `lead_keeper` keeps it in step by what
`backlog` measures. A profile is taken from an engine and given to one in `warm_start`, with
`loudspeaker`'s part, and is stored by `profile_file`.
"""
