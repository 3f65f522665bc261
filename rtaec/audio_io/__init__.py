"""Reading and writing sound. It knows nothing of echoes. Private.

To read, start with `recording`. It asks `contents` what a file holds, and that chooses among
`libsndfile`, `pyav`, plain `pcm` and, for a damaged file, `repair`. `spool` keeps a pipe's bytes.
To write, start with `writer`, for which `formats` chooses and `tags` carries the metadata over.
"""
