import io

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


def test_a_form_is_parsed():
    assert parse_raw("S24BE:48000:2") == (Encoding("s24", big_endian=True), 48000, 2)
    assert parse_raw("u8:8000:1") == (Encoding("u8"), 8000, 1)


@pytest.mark.parametrize("form", ["", "s16le", "s16le:16000", "s17le:8000:1", "u8:8k:1", "u8:9:0"])
def test_a_bad_form_is_refused(form):
    with pytest.raises(ValueError, match="ENCODING:RATE:CHANNELS"):
        parse_raw(form)
