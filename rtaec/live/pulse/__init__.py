"""The Linux desktop: PulseAudio, or PipeWire in its place, spoken to without PortAudio.

Start with `server`, the connection, which stands on the bindings in `libpulse` and on its
`main_loop`. `virtual_mic` makes and removes the virtual microphone. `streams` records, and feeds it
through a sink; `pipe_feed` feeds it through a pipe; and `relay` cancels in between.
"""
