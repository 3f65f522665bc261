"""A reference that runs at another speed than the microphone is followed."""

import functools
import re

import numpy as np
import pytest
import soxr

import rtaec
from recordings import RATE, babble, read, write
from rtaec import scene

SECONDS = 24
LAST = slice((SECONDS - 8) * RATE, (SECONDS - 1) * RATE)


@functools.cache
def call():
    ref = babble(SECONDS, "far")
    return 0.5 * scene.convolve(ref, scene.room(RATE, delay_ms=40)) + scene.noise(
        len(ref), -70
    ), ref


def cleaned(folder, mic, ref, ref_rate=RATE):
    paths = write(folder / "mic.wav", mic), write(folder / "ref.wav", ref, ref_rate)
    summary = rtaec.cancel_file(*paths, folder / "out.wav", suppress=False)
    return summary, scene.ratio_db(mic[LAST], read(folder / "out.wav")[LAST])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("ppm", "since_s"), [(2000, 0), (-2000, 0), (700, 0), (-1200, 8)])
def test_a_fast_drift_is_taken_out_and_reported(tmp_path, ppm, since_s):
    mic, ref = call()
    steady, drifting = np.split(mic, [since_s * RATE])
    mic = np.append(steady, soxr.resample(drifting, RATE, RATE * (1 + ppm * 1e-6)))
    summary, removed_db = cleaned(tmp_path, mic, ref)
    assert removed_db > 25 and summary.drift_ppm == pytest.approx(ppm, abs=20)


@pytest.mark.parametrize(
    ("true", "stated", "since_s"),
    [(44100, 48000, 0), (48000, 16000, 0), (24000, 48000, 9), (48000, 44100, 10)],
)
def test_a_wrong_rate_is_followed_and_named(tmp_path, true, stated, since_s):
    mic, ref = call()
    parts = zip(np.split(ref, [since_s * RATE]), (stated, true), strict=True)
    ref = np.concatenate([soxr.resample(part, RATE, rate) for part, rate in parts])
    with pytest.warns(UserWarning, match=f"runs at {true} Hz .* given as {stated} Hz"):
        summary, removed_db = cleaned(tmp_path, mic, ref, stated)
    assert removed_db > 25 and len(summary.warnings) == 1
    assert float(re.match(r"from 0:(\S+),", summary.warnings[0])[1]) == pytest.approx(
        since_s, abs=0.5
    )


def test_arrays_at_two_rates_are_followed_and_warned_of():
    mic, ref = call()
    with pytest.warns(UserWarning, match="ref runs at 24000 Hz"):
        clean = rtaec.cancel(mic, soxr.resample(ref, RATE, 24000), RATE)
    assert scene.ratio_db(mic[LAST], clean[LAST]) > 30
