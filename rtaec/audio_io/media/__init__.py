"""Reading what libsndfile cannot, through PyAV (the extra `media`).

`library` opens a file, and `tracks` decodes its sound. Where there is no PyAV, `codec_names` says
what the file holds.
"""
