"""Writing video and m4a, through PyAV.

Start with `output`. `encoder` makes the new tracks, of the voice and its `mix`, and `timeline`
keeps them in step with the picture. `copying` carries that over with all else,
and `subtitles` helps.
"""
