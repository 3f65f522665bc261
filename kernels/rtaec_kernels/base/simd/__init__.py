"""Sixteen numbers at a time, in the processor's vector registers. Start at `lanes`.

`runs` loops over arrays with them, `lane_math` has their functions, and `fixed_point` the whole
numbers of the network.
"""
