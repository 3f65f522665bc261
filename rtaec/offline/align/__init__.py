"""How two whole signals lie against each other, found before any cancelling.

Start with `offset`. It has `tracking` follow the lag and `gaps` place each jump, in signals from
`whitened`, which are searched by `correlate` and `landmarks`. `shifts` then moves the reference.
"""
