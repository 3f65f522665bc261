"""Builds the kernels' state from options, and reads what it has learned. Private."""
