"""Loading PortAudio and finding devices, with errors that say what to do."""

from typing import Any

Device = int | str | None  # an index, part of a name, or the system's default


class DeviceError(OSError):
    """A sound device is missing, cannot be opened, or was lost."""


def load_sounddevice() -> Any:
    """The sounddevice module, whose import starts PortAudio."""
    try:
        import sounddevice
    except Exception as error:  # OSError without the library, its own error if that cannot start
        raise DeviceError(
            f"live audio needs PortAudio ({error}). Install it, on Debian or Ubuntu with "
            "`sudo apt install libportaudio2`, and check that the sound server is running"
        ) from error
    return sounddevice


def split(device: Device | tuple[Device, Device]) -> tuple[Device, Device]:
    """The input and the output device, from one for both or from a pair."""
    pair = tuple(device) if isinstance(device, tuple | list) else (device, device)
    if len(pair) != 2 or not all(isinstance(one, Device) for one in pair):
        raise TypeError(f"device must be an index, a name or a pair of them, not {device!r}")
    return pair[0], pair[1]


def find(device: Device, kind: str, channels: int = 1) -> dict[str, Any]:
    """sounddevice's record of an "input" or "output" device that has enough channels."""
    sounddevice = load_sounddevice()
    if not any(one[f"max_{kind}_channels"] for one in sounddevice.query_devices()):
        raise DeviceError(f"no {kind} device found: connect one, or start the sound server")
    try:
        found = sounddevice.query_devices(device, kind)
    except (ValueError, sounddevice.PortAudioError) as error:
        wanted = f"the default {kind} device" if device is None else f"{kind} device {device!r}"
        raise DeviceError(
            f"cannot use {wanted} ({error}); choose one that `rtaec devices` lists"
        ) from None
    if (most := found[f"max_{kind}_channels"]) < channels:
        raise DeviceError(
            f"{found['name']!r} has {most} {kind} channel(s), not {channels}; "
            "ask for fewer, or choose another that `rtaec devices` lists"
        )
    return dict(found)


def list_devices() -> list[dict[str, Any]]:
    """Every device, as `rtaec devices` reports it."""
    sounddevice = load_sounddevice()
    default_input, default_output = sounddevice.default.device
    return [
        {
            "index": one["index"],
            "name": one["name"],
            "host_api": sounddevice.query_hostapis(one["hostapi"])["name"],
            "inputs": one["max_input_channels"],
            "outputs": one["max_output_channels"],
            "samplerate": round(one["default_samplerate"]),
            "default_input": one["index"] == default_input,
            "default_output": one["index"] == default_output,
        }
        for one in sounddevice.query_devices()
    ]
