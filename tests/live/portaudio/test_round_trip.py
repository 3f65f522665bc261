"""The round trip of a device whose true delay is known."""

import json

import pytest

from live_rig import cli


@pytest.mark.parametrize(
    ("device_rate", "room_ms", "expected"), [(16000, 20, 30), (48000, 400, 414)]
)
def test_it_is_the_rooms_delay_and_a_period_and_the_resamplers(
    jack, device_rate, room_ms, expected
):
    server = jack(samplerate=device_rate, delay_ms=room_ms)
    done = cli(server, "bench", "--device", "room", "--rates", "16000", "--json")
    (trip,) = json.loads(done.stdout)["round_trips"]
    assert (trip["round_trip_ms"], trip["spread_ms"]) == (expected, 0)
    assert trip["device_samplerate"] == device_rate


def test_no_echo_is_an_error_and_not_a_figure(jack):
    done = cli(jack(echo=False), "bench", "--device", "room", "--rates", "16000")
    assert done.returncode == 1 and "did not come back" in done.stderr
