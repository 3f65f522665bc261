"""PortAudio's Windows host APIs, under Wine and in the room that scripts/check_windows sets up.

Wine calls the server's defaults "PulseAudio". What "Null Output" plays, the microphone hears.
"""

import json
import os
import re
import subprocess

import numpy as np
import pytest

import recordings
from live_rig import RATE, RTAEC, beside, run
from rtaec import Duplex, scene

pytestmark = pytest.mark.skipif(
    "RTAEC_WINE_ROOM" not in os.environ, reason="needs Wine's room: scripts/check_windows runs it"
)

HOST_APIS = ["MME", "DirectSound", "WASAPI"]
BUFFER_S = 0.25  # enough for a busy machine
FAR_S, LEARNED_S, TALK_S = 9, 4, 3
PIECE = RATE // 2  # the medians of such pieces are judged, which a dropout does not move


@pytest.fixture(scope="module")
def sounddevice():
    import sounddevice

    return sounddevice


def index_of(sounddevice, kind, api):
    """In this process: Wine numbers its devices anew in each."""
    return str(sounddevice.query_devices(f"PulseAudio {api}", kind)["index"])


def live(*flags):
    return recordings.run("live", "--latency-ms", 1000 * BUFFER_S, *flags)


def pieces(signal):
    return signal[: len(signal) // PIECE * PIECE].reshape(-1, PIECE)


def level_db(signal):
    return 10 * np.log10(np.median(np.mean(pieces(signal) ** 2, axis=1)) + 1e-12)


@pytest.mark.parametrize("api", HOST_APIS)
def test_a_call_loses_its_echo_keeps_its_talker_and_ends_with_its_reader(
    sounddevice, tmp_path, api
):
    speech = np.pad(scene.voice("far", RATE, FAR_S), (0, 100 * RATE))  # the reader leaves first
    far = recordings.write(tmp_path / "far.wav", speech)
    talker, raw = 0.5 * scene.voice("near", RATE, TALK_S), []
    flags = "--play", far, "--device", f"PulseAudio {api}", "--latency-ms", str(1000 * BUFFER_S)
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*RTAEC, "live", *flags, "-o", "-"], **pipes) as process:

        def heard(seconds):
            data = process.stdout.read(size := 2 * seconds * RATE)
            assert len(data) == size, process.stderr.read()
            return np.frombuffer(data, "<i2") / 32768

        try:
            heard(LEARNED_S)
            with sounddevice.InputStream(
                RATE,
                device="PulseAudio MME",
                channels=1,
                latency=BUFFER_S,
                callback=lambda block, *_: raw.append(block[:, 0].copy()),
            ):
                clean = heard(FAR_S - LEARNED_S)
            heard(2)  # the echo dies away
            sounddevice.play(talker, RATE, device="Null Output, MME", latency=BUFFER_S)
            talk = heard(TALK_S + 3)
        finally:
            sounddevice.stop()
            process.stdout.close()
        errors = process.stderr.read().decode()
        assert process.wait() == 0, errors
    assert float(re.search(r"done: (\S+) s", errors)[1]) < len(speech) / RATE
    echo_db, left_db = level_db(np.concatenate(raw)), level_db(clean)
    said = [(piece, beside(piece, talk)) for piece in pieces(talker)]
    likeness = np.median([np.corrcoef(*both)[0, 1] for both in said])
    lost_db = np.median([scene.ratio_db(*both) for both in said])
    print(f"{api}: echo {echo_db:.0f} dB, left {left_db:.0f} dB; talker {-lost_db:+.1f} dB")
    assert echo_db > -45 and echo_db - left_db > 20
    assert likeness > 0.8 and abs(lost_db) < 3


@pytest.mark.parametrize(("flag", "kind"), [("--device", "input"), ("--speaker", "output")])
def test_one_number_gets_the_default_of_its_host_api_beside_it(sounddevice, flag, kind):
    done = live(flag, index_of(sounddevice, kind, "WASAPI"), "--duration", "0.5")
    assert done.exit_code == 0 and "done: 0.5 s" in done.stderr, done.stderr
    assert ("playing on 'PulseAudio' (--speaker" in done.stderr) == (flag == "--device")


def test_duplex_takes_a_microphones_number_too(sounddevice):
    mic = int(index_of(sounddevice, "input", "WASAPI"))
    with Duplex(RATE, mic, latency=BUFFER_S) as call:
        call.play(scene.voice("far", RATE, 0.2))
        assert len(call.read(RATE)) == RATE and call.played_s > 0


def test_two_host_apis_are_refused_by_name(sounddevice):
    mic, speaker = index_of(sounddevice, "input", "WASAPI"), index_of(sounddevice, "output", "MME")
    done = live("--device", mic, "--speaker", speaker)
    assert done.exit_code == 1 and "belong to two host APIs" in done.stderr
    assert "'PulseAudio' (Windows WASAPI)" in done.stderr and "'PulseAudio' (MME)" in done.stderr


def test_devices_are_listed_though_the_code_page_cannot_spell_one(tmp_path):
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    table, listed = (run([*RTAEC, "devices", *flag], env, tmp_path) for flag in ([], ["--json"]))
    assert table.returncode == 0 and "\\u0417\\u0430\\u043b" in table.stdout
    assert "Зал" in [device["name"] for device in json.loads(listed.stdout)]
