"""What goes wrong with sound devices."""


class DeviceError(OSError):
    """A sound device is missing, cannot be opened, or was lost."""


class NoAnswer(DeviceError):
    """A device or its sound server kept us waiting."""


class Closed(ValueError):
    """A stream was used after `close`."""
