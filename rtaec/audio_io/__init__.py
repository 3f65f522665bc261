"""Reading and writing sound. It knows nothing of echoes. Private.

To read, start with `recording`. It asks `contents` what a file holds, and that chooses among
`libsndfile`, plain `pcm` and `media`, after `headers` and `joins` have looked for faults. What they
decode comes as `pieces`. A `source` is the open file, into which `spool` puts a pipe's bytes.

To write, start with `writer`, which hands video and m4a to `muxing`. For other files `formats`
chooses, within the limits in `lossy`, and `tags` carries the metadata over.
"""
