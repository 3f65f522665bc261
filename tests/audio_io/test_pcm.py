import io
import sys

import numpy as np
import pytest
import soundfile

from rtaec.audio_io.pcm import SUBTYPES, Encoding, parse_raw


@pytest.mark.parametrize("endian", ["LITTLE", "BIG"])
@pytest.mark.parametrize("name", SUBTYPES)
def test_encodings_agree_with_libsndfile(name, endian):
    samples = np.random.default_rng(0).uniform(-0.99, 0.99, 500)
    encoding = Encoding(name, endian == "BIG")
    data = encoding.encode(samples)
    form = {"format": "RAW", "subtype": SUBTYPES[name], "endian": endian}
    theirs, _ = soundfile.read(io.BytesIO(data), samplerate=8000, channels=1, **form)
    assert np.array_equal(encoding.decode(data), theirs)
    assert np.abs(theirs - samples).max() <= 2.0 ** -min(8 * encoding.width, 24)


@pytest.mark.parametrize("name", ["u8", "s16", "s24", "s32"])
def test_integers_saturate(name):
    encoding = Encoding(name)
    loud = np.array([1, 7, -7], np.float32)
    assert encoding.decode(encoding.encode(loud)) == pytest.approx([1, 1, -1], abs=0.01)


def test_integers_are_rounded_to_the_nearest():
    steps = np.array([0.4, 0.6, -0.4, -0.6])
    assert np.frombuffer(Encoding("s16").encode(steps / 32768), "<i2").tolist() == [0, 1, 0, -1]


@pytest.mark.parametrize(("method", "argument"), [("decode", bytes(99)), ("encode", np.zeros(33))])
def test_ctrl_c_gets_through_wherever_it_strikes(method, argument):
    def convert(interrupted_call=None):
        calls = []

        def trace(frame, event, _):
            calls.append(frame.f_code)
            if len(calls) == interrupted_call:
                raise KeyboardInterrupt

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            getattr(Encoding("s24"), method)(argument)
        finally:
            sys.settrace(before)
        return len(calls)

    count = convert()
    assert count
    for call in range(1, count + 1):
        with pytest.raises(KeyboardInterrupt):
            convert(call)


def test_a_form_is_parsed():
    assert parse_raw("S24BE:48000:2") == (Encoding("s24", big_endian=True), 48000, 2)
    assert parse_raw("u8:8000:1") == (Encoding("u8"), 8000, 1)


@pytest.mark.parametrize("form", ["", "s16le", "s16le:16000", "s17le:8000:1", "u8:8k:1", "u8:9:0"])
def test_a_bad_form_is_refused(form):
    with pytest.raises(ValueError, match="ENCODING:RATE:CHANNELS"):
        parse_raw(form)
