"""rtaec's `AudioProcessingModule`, on LiveKit's own frames."""

import inspect

import pytest

rtc = pytest.importorskip("livekit.rtc", reason="needs the livekit extra")

from agent_rig import (  # noqa: E402
    TICK,
    VOICE_RATE,
    Device,
    answer,
    pcm,
    run_example,
    signal,
    simulate,
    wait_until_compiled,
)
from rtaec.integrations.livekit import AudioProcessingModule  # noqa: E402


def frames(device, wrap=bytes):
    """Three answers and one that is talked over, as pairs of what is played and what is heard."""
    wait_until_compiled()  # these come faster than real time, and no event loop gets a turn
    for index in range(4):
        device.buffer += pcm(answer(index)) + bytes(9000)
    while len(device.buffer) >= 2 * TICK:
        if len(device.playing) == 1000:
            device.talk(1.5)
        played = rtc.AudioFrame(bytes(device.buffer[: 2 * TICK]), VOICE_RATE, 1, TICK)
        yield played, rtc.AudioFrame(wrap(device.tick()), device.rate, 1, device.rate // 100)


def high_passed(sound):
    """At 48 kHz, through LiveKit's own filter, which turns the phase of a voice's lows."""
    apm = rtc.AudioProcessingModule(high_pass_filter=True)
    parts = [rtc.AudioFrame(bytearray(pcm(x)), 48000, 1, 480) for x in sound.reshape(-1, 480)]
    for part in parts:
        apm.process_stream(part)
    return signal(b"".join(part.data for part in parts))


def test_it_has_the_methods_and_arguments_of_livekit_s():
    for name, method in inspect.getmembers(rtc.AudioProcessingModule, inspect.isfunction):
        ours = inspect.signature(getattr(AudioProcessingModule, name)).parameters
        assert set(inspect.signature(method).parameters) <= set(ours)


def test_the_manual_s_example_cancels_each_answer():
    device = Device(48000)

    async def main():
        await run_example(
            "LiveKit devices",
            device=frames(device),
            publish=lambda frame: device.clean.extend(frame.data.cast("B")),
        )

    simulate(main())
    assert min(device.removed_db(3.2 * k, 3.2 * k + 3) for k in range(3)) > 25
    device.assert_keeps_the_talker(through=high_passed)


def test_switched_off_it_leaves_frames_alone_and_goes_on_learning():
    device, apm = Device(16000), AudioProcessingModule(echo_cancellation=False, suppress=False)
    for played, heard in frames(device, bytearray):
        apm.enabled, memory = device.now_s > 6.4, heard.data
        apm.set_stream_delay_ms(500)
        apm.process_reverse_stream(played)
        apm.process_stream(heard)
        device.clean += memory
    assert device.removed_db(0, 6.3) == 0 and device.removed_db(6.4, 7.4) > 15
    assert apm.canceller.stats.delay_ms == pytest.approx(60, abs=5)
    device.assert_keeps_the_talker()
