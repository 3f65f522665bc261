"""Ordinary input gives the same result as a clean pair."""

import os
import struct

import numpy as np
import pytest
import soundfile
import soxr

import rtaec
from media_files import record
from recordings import (
    DATA,
    RATE,
    decoded,
    erle_db,
    expected,
    is_as_clean_pair,
    names,
    needs_data,
    pair,
    read,
    write,
    write_pair,
)
from rtaec import scene
from rtaec.audio_io import contents
from rtaec.files.job import Job
from systems import needs_posix

EXACT = [
    ("wav", "WAV", "PCM_16", "BIG"),
    ("wav", "WAV", "PCM_24", "FILE"),
    ("wav", "WAV", "PCM_32", "FILE"),
    ("wav", "WAV", "FLOAT", "FILE"),
    ("wav", "WAVEX", "DOUBLE", "FILE"),
    ("wav", "RF64", "PCM_16", "FILE"),
    ("flac", "FLAC", "PCM_24", "FILE"),
    ("aif", "AIFF", "PCM_16", "FILE"),
    ("caf", "CAF", "ALAC_16", "FILE"),
]
COARSE = [
    ("wav", "WAV", "PCM_U8"),
    ("wav", "WAV", "ULAW"),
    ("wav", "WAV", "IMA_ADPCM"),
    ("wav", "WAV", "MS_ADPCM"),
    ("wav", "WAV", "GSM610"),
    ("ogg", "OGG", "VORBIS"),
    ("opus", "OGG", "OPUS"),
    ("mp3", "MP3", "MPEG_LAYER_III"),
]


def form_of(path):
    info = soundfile.info(path)
    return info.format, info.subtype, info.endian, info.samplerate, info.channels, info.frames


@pytest.mark.parametrize(("suffix", "format", "subtype", "endian"), EXACT)
def test_exact_formats_are_read_and_kept(tmp_path, suffix, format, subtype, endian):
    form = {"format": format, "subtype": subtype, "endian": endian}
    mic = write(tmp_path / f"mic.{suffix}", pair()[0], **form)
    ref = write(tmp_path / f"ref.{suffix}", pair()[1], **form)
    rtaec.cancel_file(mic, ref, out := tmp_path / f"out.{suffix}")
    assert is_as_clean_pair(read(out))
    assert form_of(out) == form_of(mic)


@pytest.mark.parametrize(("suffix", "format", "subtype"), COARSE)
def test_coarse_formats_are_read_and_kept(tmp_path, suffix, format, subtype):
    mic = write(tmp_path / f"mic.{suffix}", pair()[0], format=format, subtype=subtype)
    ref = write(tmp_path / "ref.wav", pair()[1])
    assert rtaec.cancel_file(mic, ref, out := tmp_path / f"out.{suffix}").echo_found
    assert form_of(out) == form_of(mic)
    rtaec.cancel_file(mic, ref, out := tmp_path / "out.flac")
    wanted = rtaec.cancel(decoded(mic)[0], pair()[1], RATE)
    assert np.abs(read(out) - wanted).max() < (2**-7 if subtype == "PCM_U8" else 1e-3)
    with soundfile.SoundFile(mic) as file:
        theirs = file.read(file.frames, "float32")
    if subtype == "OPUS":  # RFC 6716, 4.2.9, leaves the resampling of speech to each decoder
        errors = (pair()[0] - samples for samples in (theirs, decoded(mic)[0]))
        assert scene.ratio_db(*errors) > -0.5
    elif subtype in ("VORBIS", "MPEG_LAYER_III"):  # whose decoders differ in how they round
        assert np.allclose(decoded(mic)[0], theirs, rtol=0, atol=1e-6)
    else:
        assert np.array_equal(decoded(mic)[0], theirs)


def test_opus_that_needs_no_resampling_is_decoded_as_by_libsndfile(tmp_path):
    soundfile.write(path := tmp_path / "mic.ogg", pair()[0], 48000, "OPUS", compression_level=0)
    assert np.allclose(decoded(path)[0], soundfile.read(path)[0], rtol=0, atol=1e-6)


def test_blocks_of_another_encoder_s_size_do_not_change_the_length(tmp_path):
    mic = record(tmp_path / "mic.wav", "adpcm_ima_wav", pair(2)[0])
    rtaec.cancel_file(mic, write(tmp_path / "ref.wav", pair(2)[1]), out := tmp_path / "out.wav")
    assert soundfile.info(out).frames == soundfile.info(mic).frames


def test_a_flac_file_may_leave_its_length_open(tmp_path):
    data = (path := write(tmp_path / "piped.flac", pair()[0])).read_bytes()
    path.write_bytes(data[:22] + bytes(4) + data[26:])  # the count of samples
    samples, warnings = decoded(path)
    assert np.array_equal(samples, pair()[0]) and warnings == []


NOT_UTF8 = pytest.param("\udce9", marks=needs_posix("names that are bytes, not text"))


@pytest.mark.parametrize(
    "name", ["MIC.WAV", "réunion d'été 1.Wav", "a.mp3", "a.raw", "-a", NOT_UTF8]
)
def test_the_name_does_not_matter(tmp_path, name):
    mic, ref = write_pair(tmp_path, mic="mic.flac")
    rtaec.cancel_file(mic.rename(tmp_path / name), ref, out := tmp_path / "résultat 1.WAV")
    assert is_as_clean_pair(read(out))


@pytest.mark.parametrize("rate", [22050, 44100, 192000])
def test_a_reference_at_another_rate(tmp_path, rate):
    mic, ref = write_pair(tmp_path)
    write(ref, soxr.resample(pair()[1], RATE, rate), rate)
    summary = rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav", suppress=False)
    assert summary.offset_s == pytest.approx(0.04, abs=2e-4)
    assert erle_db(pair()[0], read(out)) > min(erle_db(pair()[0], expected(suppress=False)), 28) - 3


@pytest.mark.parametrize("gains", [(1, 1), (0, 1), (1, -1)])
def test_a_stereo_reference(tmp_path, gains):
    mic, ref = write_pair(tmp_path)
    write(ref, np.outer(pair()[1], gains))
    summary = rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav", suppress=False)
    assert summary.offset_s == pytest.approx(0.04, abs=2e-4)
    assert erle_db(pair()[0], read(out)) > min(erle_db(pair()[0], expected(suppress=False)), 28) - 5


@pytest.mark.parametrize("seconds", [3, 9])
def test_a_reference_of_another_length(tmp_path, seconds):
    mic, ref = write_pair(tmp_path)
    write(ref, pair(seconds)[1])
    rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav")
    assert len(read(out)) == len(expected())
    assert np.abs(read(out) - expected())[: 3 * RATE].max() <= 2**-15


@pytest.mark.parametrize(
    ("columns", "channels"),
    [
        ("mr", {"ref_channel": 2}),
        ("rm", {"mic_channel": 2}),
        ("xrxm", {"mic_channel": [4], "ref_channel": [2]}),
    ],
)
def test_one_file_with_both_signals(tmp_path, columns, channels):
    signals = {"m": pair()[0], "r": pair()[1], "x": pair()[1][::-1]}
    both = write(tmp_path / "both.wav", np.column_stack([signals[c] for c in columns]))
    rtaec.cancel_file(both, None, out := tmp_path / "out.wav", **channels)
    assert is_as_clean_pair(read(out))


@pytest.mark.parametrize("rate", [176400, 192000, 352800])
def test_a_high_rate_is_cleaned_kept_and_lined_up(tmp_path, rate):
    talker = scene.voice("near", RATE, 1)
    heard = soxr.resample(np.concatenate([talker, pair(3)[0]]), RATE, rate)[:-1]
    mic = write(tmp_path / "mic.wav", heard, rate, subtype="PCM_24")
    ref = write(tmp_path / "ref.wav", pair(3)[1])
    summary = rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav")
    clean = read(out)
    assert form_of(out) == form_of(mic) and summary.samplerate == rate
    assert erle_db(heard[rate:], clean[rate:]) > 15
    lags = [np.dot(heard[9 : rate - 9], clean[9 + k : rate - 9 + k]) for k in range(-9, 10)]
    assert (
        scene.ratio_db(heard[:rate], (clean - heard)[:rate]) > 15 and abs(np.argmax(lags) - 9) < 3
    )


def test_every_microphone_is_cleaned(tmp_path):
    mic, ref = pair()
    talkers = np.column_stack([scene.voice(name, RATE, 2) for name in ("near", "other")])
    call = np.column_stack([mic, ref, -np.roll(mic, 9)])
    both = write(tmp_path / "both.wav", np.vstack([call, np.insert(talkers, 1, 0, axis=1)]))
    rtaec.cancel_file(both, None, out := tmp_path / "out.wav", ref_channel=2)
    echoes, kept = np.split(read(out), [len(mic)])
    assert [erle_db(mic, clean) > 15 for clean in echoes.T] == [True, True]
    for talker, clean in zip(talkers[RATE:].T, kept[RATE:].T, strict=True):
        assert scene.ratio_db(talker, clean - talker) > 10


def claim(path, size):
    """Leave the header as a recorder that died would."""
    data = bytearray(path.read_bytes())
    order = ">I" if data[:4] == b"RIFX" else "<I"
    if data[:4] == b"RF64":
        struct.pack_into("<QQ", data, 20, size, size)
    else:
        struct.pack_into(order, data, 4, min(size + 36, 2**32 - 1) if size else 0)
        struct.pack_into(order, data, data.index(b"data") + 4, size)
    path.write_bytes(data)


@pytest.mark.parametrize("size", [0, 20480, 10**7, 2**32 - 1])
@pytest.mark.parametrize(
    "form",
    [{}, {"subtype": "PCM_24", "endian": "BIG"}, {"format": "RF64"}, {"subtype": "MS_ADPCM"}],
    ids=str,
)
def test_a_recorder_that_died_loses_nothing(tmp_path, monkeypatch, size, form):
    monkeypatch.setattr(contents, "_SAMPLE_BYTES", 4096)  # less than the audio, as in a long file
    mic, ref = write_pair(tmp_path, seconds=2)
    write(mic, pair(2)[0], **form)
    rtaec.cancel_file(mic, ref, tmp_path / "intact.wav")
    claim(mic, size)
    with pytest.warns(UserWarning, match=f"mic.wav: its header claims {size} bytes"):
        rtaec.cancel_file(mic, ref, tmp_path / "out.wav")
    assert np.array_equal(read(tmp_path / "out.wav"), read(tmp_path / "intact.wav"))


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"TAG" + bytes(125), b"\0\0"])
def test_what_follows_the_audio_is_not_taken_for_it(tmp_path, tail):
    mic, ref = write_pair(tmp_path)
    mic.write_bytes(mic.read_bytes() + tail)
    assert rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav").warnings == ()
    assert is_as_clean_pair(read(out))


def test_a_torn_flac_file_is_read_as_far_as_it_goes(tmp_path):
    mic, ref = write_pair(tmp_path, mic="mic.flac")
    os.truncate(mic, mic.stat().st_size * 9 // 10)
    with pytest.warns(UserWarning, match=r"mic\.flac .* breaks off at 0:03\.\d"):
        summary = rtaec.cancel_file(mic, ref, tmp_path / "out.wav")
    assert 3.2 * RATE < summary.frames < 4 * RATE


def test_an_mp3_that_begins_with_junk_is_read_and_mere_junk_is_refused_quietly(tmp_path, capfd):
    mic, ref = write_pair(tmp_path, mic="mic.mp3")
    mic.write_bytes(bytes(500) + mic.read_bytes())
    assert rtaec.cancel_file(mic, ref, tmp_path / "out.wav").frames == 4 * RATE
    capfd.readouterr()
    mic.write_bytes(np.random.default_rng(0).bytes(99999))
    with pytest.raises(ValueError, match="no format"):
        rtaec.cancel_file(mic, ref, tmp_path / "junk.wav")
    assert capfd.readouterr().err == ""


def test_nan_in_a_file_is_silence(tmp_path):
    mic, ref = write_pair(tmp_path)
    samples = soxr.resample(pair()[1], RATE, 48000)
    samples[100] = 0
    write(ref, samples, 48000, subtype="FLOAT")
    rtaec.cancel_file(mic, ref, wanted := tmp_path / "wanted.wav")
    samples[100] = np.nan
    write(ref, samples, 48000, subtype="FLOAT")
    with pytest.warns(UserWarning, match="ref.wav holds NaN"):
        rtaec.cancel_file(mic, ref, out := tmp_path / "out.wav")
    assert erle_db(pair()[0], read(out)) > 15
    assert np.array_equal(read(out), read(wanted))
    assert np.array_equal(decoded(ref)[0], np.nan_to_num(samples))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"not audio at all" * 9, "no format that libsndfile knows"),
        (lambda data: data[:30], "ends before its audio begins"),
        (lambda data: data[:44], "holds no audio"),
        (lambda data: data[:32] + b"\x06\0\x30\0" + data[36:], "48-bit integers"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, spoil, cause):
    mic, ref = write_pair(tmp_path)
    mic.write_bytes(spoil(mic.read_bytes()))
    with pytest.raises(ValueError, match=f"mic.wav.*{cause}"):
        rtaec.cancel_file(mic, ref, tmp_path / "out.wav")
    assert names(tmp_path) == ["mic.wav", "ref.wav"]


@needs_data
def test_the_public_samples(tmp_path):
    ref = write(tmp_path / "ref.wav", pair(1)[1])
    refused = []
    for path in sorted((DATA / "wavs").iterdir()):
        try:
            Job(str(path), str(ref), str(out := tmp_path / path.name), offset_s=0).run()
        except ValueError as error:
            refused.append(str(error).removeprefix(f"{path}: "))
        else:
            if "5S-64bit" in path.name:  # which only PyAV reads, and nothing writes
                assert np.allclose(decoded(path)[0], [-1, -0.5, 0, 0.5, 1])
                assert form_of(out) == ("WAV", "PCM_24", "FILE", 8000, 3, 5)
                continue
            form = form_of(path)
            if form[0] == "WAVEX":  # which libsndfile writes only little-endian
                form = (*form[:2], "FILE", *form[3:])
            assert form_of(out) == form
    causes = ["rate of 1234 Hz", *["ends before"] * 2, "36-bit", "45-bit", "53-bit"]
    for cause, text in zip(causes, refused, strict=True):
        assert cause in text
