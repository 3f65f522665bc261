"""A job for each pair of recordings in a folder.

Start with `folder`, which is `rtaec.cancel_folder` and keeps `results.jsonl`. `pairing` finds the
pairs by their names, and `workers` runs the jobs in other processes, whose side is `serving`.
"""
