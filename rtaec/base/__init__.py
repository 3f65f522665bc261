"""What every layer stands on. It knows nothing of echoes, sound files or devices. Private.

`samples` checks and converts one block, `resampler` changes the rate of a stream of them, and
`lazy_signal` stands for audio too long to hold. Whatever writes a file goes through
`safe_writes`, which gives it its name by `placing`. `pipes` tells when a reader has left, and
`messages` words errors and times. `channel_numbers` checks the channels that a user names.
"""
