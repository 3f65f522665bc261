"""`rtaec live --mic-channel --ref-channel` on a JACK device with a loopback input."""

import numpy as np
import pytest
import soundfile

from live_rig import RATE, assert_cancels_and_keeps_the_talker, beside, cli, lag
from rtaec import scene


@pytest.mark.parametrize("delay_ms", [0, 20])
def test_a_loopback_channel_removes_30_db_and_no_output_is_opened(jack, delay_ms):
    server = jack(meeting=True, loopback=True, delay_ms=delay_ms, talker_s=(6, 8))
    flags = "--mic-channel 2 --ref-channel 3 --duration 9 -o clean.wav"
    done = cli(server, "live", *flags.split())
    assert [file.stem for file in server.folder.glob("*.used")] == ["mic"]
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    clean, talker = soundfile.read(server.folder / "clean.wav")[0], server.recorded("talker")
    assert_cancels_and_keeps_the_talker(server, clean)
    mic = server.recorded("mic")[lag(clean, talker) :]
    echo_alone = slice(2 * RATE, 5 * RATE)
    assert scene.ratio_db(mic[echo_alone], clean[echo_alone]) >= 30


def test_a_microphones_channel_can_be_named_while_a_file_plays(jack):
    server = jack(loopback=True, talker_s=(0, 3), echo=False)
    soundfile.write(server.folder / "far.wav", scene.noise(2 * RATE, -60), RATE)
    flags = "--play far.wav --mic-channel 2,1 --no-suppress -o clean.wav"
    assert cli(server, "live", *flags.split()).returncode == 0
    clean, empty = soundfile.read(server.folder / "clean.wav")[0].T
    assert np.corrcoef(clean, beside(clean, server.recorded("talker")))[0, 1] > 0.99
    assert not empty.any()


def test_a_channel_that_is_missing_or_named_twice_is_an_error(jack):
    server = jack(meeting=True, loopback=True)
    for flags, words in [
        ("--mic-channel 2 --ref-channel 4", "'room' has no channel 4: it has 3, counted from 1"),
        ("--mic-channel 0 --ref-channel 3", "'room' has no channel 0: it has 3"),
        ("--ref-device monitor --ref-channel 2", "'monitor' has no channel 2: it has 1"),
        ("--mic-channel 2-3 --ref-channel 3", "each need their own"),
        ("--ref-channel 1-3", "each need their own"),
        ("--ref-channel 3 --play far.wav", "plays nothing"),
        ("--mic-channel 1 --mic-channels 2", "names 1 channel(s)"),
    ]:
        done = cli(server, "live", "--duration", "1", *flags.split())
        assert done.returncode != 0 and words in done.stderr and done.stderr.count("\n") == 1
