"""The plot of one recording.

Start with `plot_file`. `timeline` gathers the figures as the recording goes by, and `drawing`,
which alone needs matplotlib, draws them at the end.
"""
