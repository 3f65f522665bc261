"""Which microphone goes with which loudspeaker, among devices listed as Windows lists them."""

import pytest

from rtaec.live.errors import DeviceError
from rtaec.live.portaudio import devices, pairs

HOST_APIS = [("MME", 0, 1), ("WASAPI", 2, 3), ("ASIO", 6, -1)]  # with their default devices
DEVICES = [  # with their host API, inputs and outputs
    ("Microphone", 0, 2, 0),
    ("Speakers", 0, 0, 2),
    ("Microphone", 1, 2, 0),
    ("Speakers", 1, 0, 2),
    ("Headset in", 1, 1, 0),
    ("Headset out", 1, 0, 2),
    ("Recorder", 2, 8, 0),
    ("Dock", 1, 2, 2),
    ("Desk in", 1, 1, 0),
    ("Desk out", 1, 0, 2),
    ("Desk digital out", 1, 0, 2),
]


class Sounddevice:
    PortAudioError = OSError

    def query_hostapis(self, index):
        keys = "name", "default_input_device", "default_output_device"
        return dict(zip(keys, HOST_APIS[index], strict=True))

    def query_devices(self, device=None, kind=None):
        keys = "index", "name", "hostapi", "max_input_channels", "max_output_channels"
        found = [dict(zip(keys, (i, *one), strict=True)) for i, one in enumerate(DEVICES)]
        if kind is None:
            return found
        device = self.query_hostapis(0)[f"default_{kind}_device"] if device is None else device
        found = [one for one in found if one[f"max_{kind}_channels"]]
        found = [one for one in found if device in (one["index"], one["name"].split()[0])]
        if len(found) != 1:
            raise ValueError(f"{'Multiple' if found else 'No'} {kind} devices")
        return found[0]


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    for module in (devices, pairs):
        monkeypatch.setattr(module, "load_sounddevice", Sounddevice)


@pytest.mark.parametrize(
    ("asked", "found"),
    [
        ((None, None), (0, 1)),
        ((4, 4), (4, 3)),
        ((4, None), (4, 3)),
        ((None, 5), (2, 5)),
        ((2, 5), (2, 5)),
        ((7, 7), (7, 7)),
        (("Headset", "Headset"), (4, 5)),
    ],
)
def test_what_is_not_named_is_the_default_of_the_same_host_api(asked, found):
    assert tuple(one["index"] for one in pairs.find_pair(*asked)) == found


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ((2, 1), r"'Microphone' \(WASAPI\) .* 'Speakers' \(MME\) belong to two host APIs"),
        ((6, 6), r"'Recorder' \(ASIO\) has no default output device.*--speaker"),
        ((2, 4), "cannot use output device 4"),
        ((3, 3), "cannot use input device 3"),
        (("Desk", "Desk"), "Multiple output devices"),
    ],
)
def test_what_cannot_be_one_stream_is_refused_with_its_cause(asked, cause):
    with pytest.raises(DeviceError, match=cause):
        pairs.find_pair(*asked)
