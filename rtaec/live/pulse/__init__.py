"""The Linux desktop: PulseAudio, or PipeWire in its place, spoken to without PortAudio.

Start with `server`, the connection, which stands on the bindings in `libpulse` and on its
`main_loop`. `streams` records and plays, `relay` cancels between the two, and `virtual_mic` makes
and removes the virtual microphone.
"""
