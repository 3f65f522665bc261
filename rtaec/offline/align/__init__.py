"""How two whole signals lie against each other, found before any cancelling.

Start with `tracking`, which finds a `match` for each moment in signals from `whitened`, with the
help of `correlate`, `landmarks` and `speeds`. `offset` joins an echo's matches, and has `gaps`
place each jump. `shifts` then moves the reference.
"""
