"""The audio callback and its rate conversion, driven by hand in place of PortAudio."""

import ctypes

import numpy as np
import pytest

from interpreting import needs_compiler
from rtaec_kernels.live.callback import Exchange, compiled_callback
from rtaec_kernels.live.rate_converter import SPAN, RateConverter, convert
from rtaec_kernels.live.ring import Ring, append, fetch

pytestmark = needs_compiler

RATES = [(16000, 48000), (48000, 16000), (16000, 44100), (44100, 48000), (8000, 192000)]


def contents(ring, start=0):
    out = np.empty((ring.written - start, ring.samples.shape[1]), np.float32)
    fetch(ring, start, out)
    return out


def tone(hz, rate, frames, delay_s=0):
    return np.sin(2 * np.pi * hz * (np.arange(frames) / rate - delay_s)).astype(np.float32)[:, None]


def converted(signal, source_rate, target_rate):
    converter = RateConverter(Ring(4096, 1), source_rate, Ring(target_rate, 1), target_rate)
    for block in np.array_split(signal, len(signal) // 333):
        append(converter.source, block)
        convert(converter, target_rate)
    return contents(converter.target)


def call(exchange, indata, flags=0):
    """What PortAudio does: one C call, with an output buffer full of rubbish."""
    outdata = np.full((len(indata), exchange.played.samples.shape[1]), np.nan, np.float32)
    pointer, ulong = ctypes.c_void_p, ctypes.c_ulong
    kind = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, ulong, pointer, ulong, pointer)
    arguments = indata.ctypes.data, outdata.ctypes.data, len(indata), None, flags
    assert kind(compiled_callback().address)(*arguments, exchange._address) == 0
    return outdata


@pytest.mark.parametrize(("source_rate", "target_rate"), RATES)
@pytest.mark.parametrize("share", [0.05, 0.8])
def test_a_tone_comes_out_as_the_same_tone(source_rate, target_rate, share):
    lower = min(source_rate, target_rate)
    hz, taps = share * lower / 2, np.ceil(SPAN * source_rate / lower)
    result = converted(tone(hz, source_rate, source_rate // 2), source_rate, target_rate)
    expected = tone(hz, target_rate, target_rate // 2, taps / 2 / source_rate)
    assert np.abs(result - expected)[target_rate // 50 :].max() < 1e-3


def test_what_the_lower_rate_cannot_hold_does_not_alias():
    assert np.abs(converted(tone(8100, 48000, 24000), 48000, 16000)[200:]).max() < 2e-4


def test_blocks_of_any_size_move_exactly_and_the_queue_runs_into_silence():
    rng, exchange = np.random.default_rng(0), Exchange(8000, 8000, 3, 2)
    mic, sound = rng.random((9000, 3), np.float32), rng.random((5000, 2), np.float32)
    append(exchange.queue, sound)
    out = np.concatenate([call(exchange, x) for x in np.split(mic, [1, 1, 442, 4000])])
    assert np.array_equal(out, np.pad(sound, ((0, 4000), (0, 0))))
    assert np.array_equal(contents(exchange.played), out)
    assert np.array_equal(contents(exchange.heard), mic)


def test_skipped_sound_is_in_neither_the_output_nor_the_reference():
    exchange, mic = Exchange(8000, 8000, 1, 1), np.zeros((100, 1), np.float32)
    append(exchange.queue, np.ones((500, 1), np.float32))
    first = call(exchange, mic)
    exchange.skip_to = exchange.queue.written
    append(exchange.queue, np.full((30, 1), 2, np.float32))
    out = np.concatenate([first, call(exchange, mic)])
    assert np.array_equal(out[:, 0], np.repeat([1, 2, 0], [100, 30, 70]))
    assert np.array_equal(contents(exchange.played), out)


@pytest.mark.parametrize(("rate", "device_rate"), RATES)
def test_microphone_and_reference_stay_in_step_past_the_rings_end(rate, device_rate):
    exchange, mic = Exchange(rate, device_rate, 1, 1), np.zeros((device_rate // 7, 1), np.float32)
    while exchange.heard.written < 1.1 * len(exchange.heard.samples):
        call(exchange, mic)
        assert 0 <= exchange.heard.written - exchange.played.written <= rate / device_rate + 1


def test_dropouts_are_counted_and_priming_is_not():
    exchange = Exchange(8000, 8000, 1, 1)
    for flags in (0, 1, 2, 4 | 2, 16):
        call(exchange, np.zeros((10, 1), np.float32), flags)
    assert exchange.dropouts == 3


@pytest.mark.parametrize("device_rate", [44100, 48000, 192000])
def test_the_whole_band_is_played_and_the_reference_does_not_alias(device_rate):
    exchange, frames = Exchange(16000, device_rate, 1, 1, whole_band=True), device_rate // 2
    sound = (tone(1000, device_rate, frames) + tone(10000, device_rate, frames)) / 2
    append(exchange.queue, sound)
    out = np.concatenate([call(exchange, 0 * x) for x in np.split(sound, [1, 442, 9000])])
    assert np.array_equal(out[exchange.held_back :], sound[: -exchange.held_back])
    assert exchange.played.written == exchange.heard.written == 8000
    low = tone(1000, 16000, 8000, np.ceil(SPAN * device_rate / 16000) / 2 / device_rate) / 2
    assert np.abs(contents(exchange.played) - low)[200:].max() < 2e-4
