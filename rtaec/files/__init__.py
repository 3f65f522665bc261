"""One recording's way from its files to its output and its summary. Private.

Start with `job`, which is `rtaec.cancel_file`. `channels` picks the two signals from the inputs,
`levels` measures what was removed, and `summary` reports it. `batch` runs a job for each pair in a
folder, and `plot` draws one.
"""
