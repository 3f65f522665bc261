"""Decoding through PyAV.

`library` opens a file, and `tracks` decodes its sound. `damage` finds what FFmpeg would skip.
"""
