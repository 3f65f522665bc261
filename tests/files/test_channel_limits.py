"""Channels that would take gigabytes are refused before a canceller is made."""

import numpy as np
import pytest

import rtaec
from recordings import run, write
from rtaec.engine.options import check_pairs


@pytest.mark.parametrize(
    ("rate", "mics", "refs", "most"),
    [(8000, 32, 32, 384), (16000, 32, 13, 384), (48000, 12, 12, 128), (384000, 32, 3, 64)],
)
def test_too_many_pairs_are_refused(tmp_path, monkeypatch, rate, mics, refs, most):
    def canceller(self, samplerate, mic_channels=1, **options):
        assert mic_channels == 1

    monkeypatch.setattr(rtaec.EchoCanceller, "__init__", canceller)
    mic, ref = np.zeros((100, mics)), np.zeros((100, refs))
    cause = f"{mics} microphone channels times {refs} reference .* limit of {most} pairs"
    with pytest.raises(ValueError, match=cause):
        rtaec.cancel(mic, ref, rate)
    files = write(tmp_path / "mic.wav", mic, rate), write(tmp_path / "ref.wav", ref, rate)
    with pytest.raises(ValueError, match=f"mic.wav: {cause}"):
        rtaec.cancel_file(*files, tmp_path / "out.wav")
    result = run("cancel", *files, "-o", tmp_path / "out.wav")
    assert result.exit_code == 1 and f"limit of {most} pairs" in result.stderr


def test_every_microphone_fits_beside_a_stereo_reference_at_any_rate():
    check_pairs("mic", 32, 2, 384000)
