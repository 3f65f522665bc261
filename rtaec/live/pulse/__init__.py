"""The Linux desktop: PulseAudio, or PipeWire in its place, spoken to without PortAudio."""
