"""Which rate a device is opened at."""

import pytest

from live_rig import program
from rtaec.live.portaudio.stream import rates_to_try


@pytest.mark.parametrize(
    ("samplerate", "own", "whole_band", "rates"),
    [
        (16000, 44100, False, [16000, 44100, 48000]),
        (16000, 44100, True, [44100, 48000, 16000]),
        (16000, 96000, True, [48000, 44100, 96000, 16000]),
        (16000, 16000, True, [16000, 48000, 44100]),
        (24000, 16000, True, [24000, 16000, 48000, 44100]),
        (44100, 48000, True, [44100, 48000]),
    ],
)
def test_a_higher_rate_comes_first_only_where_more_would_be_heard(
    samplerate, own, whole_band, rates
):
    sides = dict.fromkeys(("input", "output"), ({"default_samplerate": own}, 1))
    assert rates_to_try(samplerate, sides, whole_band) == rates


def test_a_sound_server_that_takes_any_rate_is_not_opened_at_the_low_one(portaudio, desktop):
    source = """
        with rtaec.Duplex(16000) as call:
            report(rate=call._capture._streams[0].device_rate)
    """
    assert program(desktop("pulseaudio"), source)["rate"] >= 44100
