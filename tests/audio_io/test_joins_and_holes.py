"""All that a joined, damaged or unfinished file holds is read, and keeps its time."""

from contextlib import ExitStack

import numpy as np
import pytest
import soundfile

from recordings import RATE, decoded, read, write
from rtaec import scene
from rtaec.audio_io.recording import open_recordings
from rtaec.base.lazy_signal import Reader

SPEECH = scene.voice("far", RATE, 10)
SPEECH[:RATE] = scene.noise(RATE, -20)  # large frames first, so that a guess of the length is short
FORMS = {
    "mp3": {"bitrate_mode": "VARIABLE"},
    "ogg": {},
    "opus": {"format": "OGG", "subtype": "OPUS"},
}


def encoded(folder, suffix, samples=SPEECH, rate=RATE):
    path = write(folder / f"whole.{suffix}", samples, rate, **FORMS.get(suffix, {}))
    return path.read_bytes(), decoded(path)[0]


def read_back(folder, data):
    (folder / "odd").write_bytes(data)
    return decoded(folder / "odd")


def without_xing(data):
    return data[data.index(data[:2], data.index(b"Xing") + 150) :]


def test_a_vbr_mp3_with_no_xing_header(tmp_path):
    data, whole = encoded(tmp_path, "mp3")
    samples, warnings = read_back(tmp_path, without_xing(data))
    short = read(tmp_path / "odd")
    assert len(short) < 0.95 * len(whole) < len(whole) <= len(samples) and warnings == []
    assert np.allclose(samples[: len(short)], short, atol=1e-4)
    assert np.allclose(samples[1105:][: len(whole)], whole, atol=1e-4)  # the codec's delay


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus", "flac", "wav", "aiff"])
def test_files_joined_end_to_end(tmp_path, suffix):
    (one, first), (two, second) = (encoded(tmp_path, suffix, x) for x in np.split(SPEECH, [70000]))
    cover = b"ID3\4\0\0\0\0\x20\0" + one[:4096]  # a picture's bytes may look like frames
    tags = (b"TAG" + bytes(125) + cover) * (suffix == "mp3")
    samples, warnings = read_back(tmp_path, one + tags + two + two)
    assert np.allclose(samples, np.concatenate([first, second, second]), atol=1e-4)
    assert warnings == []


@pytest.mark.parametrize("suffix", ["mp3", "ogg"])
def test_a_joined_file_of_another_rate_is_converted(tmp_path, suffix):
    one, _ = encoded(tmp_path, suffix)
    later = scene.voice("near", 48000, 2)
    two, _ = encoded(tmp_path, suffix, np.column_stack([later, later]), 48000)
    samples, (warning,) = read_back(tmp_path, one + two)
    later = scene.voice("near", RATE, 2)
    assert "several rates" in warning and scene.ratio_db(later, samples[10 * RATE :] - later) > 10


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff"])
def test_a_joined_file_whose_rate_is_absurd_is_left_out(tmp_path, suffix):
    one, first = encoded(tmp_path, suffix)
    two, _ = encoded(tmp_path, suffix, SPEECH[:100], rate=8)
    samples, (warning,) = read_back(tmp_path, one + two + one)
    assert np.array_equal(samples, np.tile(first, 2))
    assert "odd is damaged or breaks off at 0:10.0" in warning


@pytest.mark.parametrize("suffix", ["ogg", "opus"])
@pytest.mark.parametrize("bad", [[2], [4], [3, 6]])
def test_bad_ogg_pages_become_silence_of_their_length(tmp_path, suffix, bad):
    data, whole = encoded(tmp_path, suffix)
    pages = [bytearray(b"OggS" + page) for page in data.split(b"OggS")[1:]]
    for index in bad:
        pages[index][-9] ^= 1
    samples, (warning,) = read_back(tmp_path, b"".join(pages))
    assert len(samples) == len(whole) and warning.count(" s at ") == len(bad)
    assert np.allclose(samples[-RATE:], whole[-RATE:], atol=1e-3)
    assert np.mean(abs(samples - whole) < 1e-3) > 1 - 0.15 * len(bad)


def test_damage_in_an_mp3_of_constant_rate_keeps_the_time(tmp_path):
    path = write(tmp_path / "a.mp3", SPEECH, bitrate_mode="CONSTANT", compression_level=0.5)
    data, whole = path.read_bytes(), read(path)
    samples, (warning,) = read_back(tmp_path, data[:30000] + bytes(5000) + data[35000:])
    assert "silence stands in for about 0.5" in warning
    assert np.allclose(samples[8 * RATE : 9 * RATE], whole[8 * RATE : 9 * RATE], atol=1e-3)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus"])
def test_a_file_that_breaks_off_says_so(tmp_path, suffix):
    data, whole = encoded(tmp_path, suffix)
    samples, (warning,) = read_back(tmp_path, data[: len(data) * 3 // 4])
    assert "breaks off" in warning and len(samples) > 5 * RATE
    kept = len(samples) - 100 * (suffix == "opus")  # a resampler rings at the end
    assert np.allclose(samples[:kept], whole[:kept], atol=1e-4)


@pytest.mark.parametrize("suffix", ["aiff", "caf", "au"])
@pytest.mark.parametrize(
    "form",
    [{}, {"subtype": "PCM_24", "endian": "LITTLE"}, {"subtype": "FLOAT"}, {"subtype": "ULAW"}],
    ids=str,
)
def test_a_killed_recorder_loses_nothing(tmp_path, suffix, form):
    with soundfile.SoundFile(path := tmp_path / f"a.{suffix}", "w", RATE, 1, **form) as file:
        file.write(SPEECH)
        unfinished = path.read_bytes()
    samples, (warning,) = read_back(tmp_path, unfinished)
    assert np.array_equal(samples, read(path)) and "all 10.00 s were read" in warning
    assert decoded(path)[1] == []


def test_a_caf_file_may_leave_its_length_open(tmp_path):
    data, whole = encoded(tmp_path, "caf")
    place = data.index(b"data") + 4
    samples, warnings = read_back(tmp_path, data[:place] + b"\xff" * 8 + data[place + 8 :])
    assert np.array_equal(samples, whole) and warnings == []


def test_tags_between_mp3_files_with_no_xing_header_cost_no_sound(tmp_path):
    data = without_xing(encoded(tmp_path, "mp3")[0])
    plain, _ = read_back(tmp_path, data + data)
    tags = b"TAG" + bytes(125) + b"ID3\4\0\0\0\0\x20\0" + data[:4096]
    samples, warnings = read_back(tmp_path, data + tags + data)
    assert np.array_equal(samples, plain) and warnings == []


@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus"])
@pytest.mark.parametrize("junk", [1, 200_000])
def test_reading_goes_on_in_step_after_bad_bytes(tmp_path, suffix, junk):
    data, whole = encoded(tmp_path, suffix)
    middle, noise = len(data) // 2, np.random.default_rng(0).bytes(junk)
    samples, (warning,) = read_back(tmp_path, data[:middle] + noise + data[middle + 1 :])
    assert "silence stands in" in warning and len(samples) == len(whole)
    assert np.allclose(samples[-2 * RATE :], whole[-2 * RATE :], atol=1e-3)


def test_a_reader_that_stops_early_is_told_of_the_holes_that_it_met(tmp_path):
    data, _ = encoded(tmp_path, "flac")
    (path := tmp_path / "a.flac").write_bytes(data[:9000] + bytes(500) + data[9500:])
    warnings = []
    with ExitStack() as cleanup:
        (recording,) = open_recordings([(str(path), None)], cleanup, warnings.append)
        Reader(recording.signal([0])).read(2 * RATE)
    assert len(warnings) == 1 and "silence stands in" in warnings[0]


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
@pytest.mark.parametrize("frames", [759, 3102, 12382, 64000])
def test_an_ogg_file_keeps_its_length_and_the_order_of_its_channels(tmp_path, subtype, frames):
    for channels in (3, 6, 7, 8):
        voices = np.column_stack([np.roll(SPEECH, 999 * k - 2 * RATE) for k in range(channels)])
        path = write(tmp_path / "a.ogg", voices[:frames], subtype=subtype)
        with ExitStack() as cleanup:
            (recording,) = open_recordings([(str(path), None)], cleanup, pytest.fail)
            samples = np.concatenate(list(recording.signal(range(channels)).blocks()))
        assert samples.shape == (frames, channels)
        assert scene.ratio_db(samples, samples - read(path)) > 8  # a wrong order gives -3
