"""The Linux desktop: PulseAudio, or PipeWire in its place, spoken to without PortAudio.

Start with `server`, the connection, which stands on the bindings in `libpulse`. `streams` records
and plays, and `virtual_mic` makes and removes the virtual microphone.
"""
