"""Recordings on disk and in pipes. Private: the public names are exported by `rtaec`."""
