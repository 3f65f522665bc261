"""Sound devices. Nothing here loads PortAudio before a device is asked for."""
