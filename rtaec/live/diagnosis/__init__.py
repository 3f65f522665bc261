"""Finding out why a live stream cancels nothing, or cancels the wrong thing.

Start with `diagnoser`, which watches the stream and decides. It has the last seconds looked into by
an `examiner`, and `advice` puts the cause and its remedy into words.
"""
