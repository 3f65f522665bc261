"""The microphone and the loudspeaker of one stream, which PortAudio takes from one host API.

On Windows and macOS most devices go one way only, and Windows lists each under several host APIs.
"""

from typing import Any

from rtaec.live.errors import DeviceError
from rtaec.live.portaudio.devices import Device, find
from rtaec.live.portaudio.library import load_sounddevice

Listing = dict[str, Any]  # sounddevice's record of a device
Sides = dict[str, tuple[Listing, int]]  # for "input" or "output": its record and channels


def find_sides(mic: Device, speaker: Device, inputs: int, outputs: int) -> Sides:
    """Those of a stream's two sides that have channels."""
    if inputs and outputs:
        source, output = find_pair(mic, speaker, inputs, outputs)
        return {"input": (source, inputs), "output": (output, outputs)}
    kind, device, count = ("input", mic, inputs) if inputs else ("output", speaker, outputs)
    return {kind: (find(device, kind, count), count)}


def find_pair(
    mic: Device, speaker: Device, inputs: int = 1, outputs: int = 1
) -> tuple[Listing, Listing]:
    """sounddevice's records of both. One that is not named is the default of the other's host API.

    So is the loudspeaker, where one name or index is given for both and stands for no output.
    """
    if mic is None and speaker is not None:
        output = find(speaker, "output", outputs)
        return find(_default_beside(output, "input"), "input", inputs), output
    source = find(mic, "input", inputs)
    if mic is not None and (speaker is None or (speaker == mic and _is_no_output(speaker))):
        speaker = _default_beside(source, "output")
    output = find(speaker, "output", outputs)
    if source["hostapi"] != output["hostapi"]:
        raise DeviceError(
            f"the microphone {_label(source)} and the loudspeaker {_label(output)} belong to two "
            "host APIs: choose both from one, as `rtaec devices` lists them"
        )
    return source, output


def _is_no_output(device: Device) -> bool:
    try:
        load_sounddevice().query_devices(device, "output")
    except ValueError as error:
        return not str(error).startswith("Multiple")  # of several, the user must choose
    return False


def _default_beside(other: Listing, kind: str) -> int:
    index = load_sounddevice().query_hostapis(other["hostapi"])[f"default_{kind}_device"]
    if index < 0:
        raise DeviceError(
            f"the host API of {_label(other)} has no default {kind} device: name both ends, with "
            "--device and --speaker or as device=(input, output), as `rtaec devices` lists them"
        )
    return int(index)


def _label(record: Listing) -> str:
    return f"{record['name']!r} ({load_sounddevice().query_hostapis(record['hostapi'])['name']})"
