"""Finding PortAudio's devices, with errors that say what to do."""

from collections.abc import Callable
from typing import Any, TypeVar

from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.portaudio.library import load_sounddevice, look_again

Device = int | str | None  # an index, part of a name, or the system's default
Latency = float | str | None  # as in sounddevice: seconds, "low" or "high"
Result = TypeVar("Result")

# More buffering than this would look like a lost device.
MOST_LATENCY_S = 2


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


def with_new_devices(attempt: Callable[[], Result], *devices: Device) -> Result:
    """`attempt()`; if that fails, once more with any devices plugged in since PortAudio started."""
    before = _names()
    try:
        return attempt()
    except NoAnswer:
        raise
    except DeviceError as error:
        if not look_again():
            raise DeviceError(
                f"{error}. If it was plugged in just now, close all other sound streams or "
                "restart the program: PortAudio cannot look for devices while it is in use"
            ) from None
        now = _names()
        renumbered = any(now.get(one) != before[one] for one in devices if one in before)
        if now == before or renumbered:  # an index must not come to mean another device
            raise
    return attempt()


def _names() -> dict[Device, str]:
    return {one["index"]: one["name"] for one in load_sounddevice().query_devices()}


def buffering_s(record: dict[str, Any], kind: str, latency: Latency) -> float:
    """How much sound the "input" or "output" side of a device is expected to hold."""
    if isinstance(latency, int | float) and 0 <= latency <= MOST_LATENCY_S:
        return float(latency)
    if latency not in (None, "low", "high"):
        raise ValueError(
            f'latency must be "low", "high" or 0 to {MOST_LATENCY_S} seconds, not {latency!r}'
        )
    usual_s = float(record[f"default_{latency or 'high'}_{kind}_latency"])
    return usual_s if 0 < usual_s < MOST_LATENCY_S else 0.0  # under JACK it can be days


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
