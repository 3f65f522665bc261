"""The manual's live examples as printed, and the examples in scripts/."""

import re
import shlex
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import soundfile

from live_rig import RATE, ROOT, RTAEC, assert_cancels_and_keeps_the_talker, beside, run
from manual import ON_A_DEVICE, example
from rtaec import scene
from rtaec_kernels.live.rate_converter import SPAN


def succeed(server, *arguments):
    done = run([sys.executable, *arguments], server.env, server.folder)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


def script(key):
    """What follows `python` in the manual's command."""
    _, path, *arguments = shlex.split(example(key).code)
    return ROOT / path, *arguments


STAND_INS = {"BlackHole": "monitor", "USB": "room", "HDMI": "room"}


@pytest.mark.parametrize("one", ON_A_DEVICE, ids=lambda one: one.id)
def test_the_commands_that_need_a_device(jack, desktop, one):
    flags = [STAND_INS.get(word, word) for word in shlex.split(one.code)[1:]]
    if "--virtual-mic" in flags:
        server = desktop("pulseaudio")
        env, flags = None, [*flags, "--duration", "0.2"]
    else:
        listens = "--ref-" in one.code
        server = jack(meeting=listens, loopback="--ref-channel" in flags)
        env, flags = server.env, flags + listens * ["--duration", "3"]
    (server.folder / "rtaec-demo").mkdir()
    soundfile.write(server.folder / "rtaec-demo/reference.wav", scene.voice("far", RATE, 3), RATE)
    pipes = {"capture_output": False, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = run([*RTAEC, *flags], env, server.folder, **pipes)
    assert done.returncode == 0 and "warning" not in done.stdout, done.stdout
    assert "-o" not in flags or "echo: tracking" in done.stdout.splitlines()[-1], done.stdout
    one.check_output(done.stdout)


def test_the_readme_example_cancels_and_keeps_a_talker(jack):
    server = jack(talker_s=(7, 9))
    soundfile.write(server.folder / "speech.wav", scene.voice("far", 22050, 10), 22050)
    succeed(server, "-c", example("sd.Stream(").code)
    assert_cancels_and_keeps_the_talker(server, soundfile.read(server.folder / "clean.wav")[0])


AROUND = """
import asyncio, numpy as np, rtaec, rtaec.scene, types
speech, heard = rtaec.scene.voice("far", 16000, 20), []
pcm = (rtaec.scene.voice("far", 24000, 20) * 32767).astype("<i2").tobytes()
async def feed(block):
    heard.append(block)
    if len(heard) == 425:
        call.close()
"""


def test_the_duplex_example_stops_for_a_talker(jack):
    server, code = jack(talker_s=(4, 6), speed=2), example("while call.queued").code
    code = f"recogniser = types.SimpleNamespace(feed=heard.append)\n{code}print(len(heard) / 50)"
    code += "\nnp.save('clean', np.concatenate([*heard, call.read()]))"
    assert 4 < float(succeed(server, "-c", AROUND + code)) < 5.5
    clean = np.load(server.folder / "clean.npy")[3 * RATE :]
    assert clean.any() and np.corrcoef(clean, beside(clean, server.recorded("talker")))[0, 1] > 0.8


def test_the_asyncio_example_hears_no_echo(jack):
    server = jack(talker_s=(6.5, 8), speed=2)
    code = textwrap.indent(example("call.ablocks(").code, "    ")
    code = f"async def main():\n    global call\n{code}asyncio.run(main())\n"
    code = f"recogniser = types.SimpleNamespace(feed=feed)\n{code}np.save('clean', heard[:425])"
    succeed(server, "-c", AROUND + code)
    clean = np.load(server.folder / "clean.npy").ravel()
    assert scene.ratio_db(server.recorded("mic")[: 6 * RATE], clean[: 6 * RATE]) > 20
    assert_cancels_and_keeps_the_talker(server, clean)


def test_the_callback_script_cancels_and_keeps_a_talker(jack):
    server = jack(talker_s=(7, 9))
    soundfile.write(server.folder / "far.wav", scene.voice("far", RATE, 10), RATE)
    succeed(server, *script("examples/live_callback.py"))
    assert_cancels_and_keeps_the_talker(server, soundfile.read(server.folder / "clean.wav")[0])


def test_the_agent_stops_for_a_talker_and_not_for_its_own_echo(jack):
    server = jack(talker_s=(6, 8), speed=2)
    said = succeed(server, *script("examples/voice_agent.py"), "--turns", "1")
    found = re.fullmatch(r"interrupted after (.+) s\nheard (.+) s\n", said)
    assert found, said
    assert 6 < float(found[1]) < 7.5 and 1.5 < float(found[2]) < 4
    assert len(server.recorded("played").nonzero()[0]) < 7.5 * RATE


def test_the_speech_client_tells_its_service_how_much_left_the_loudspeaker(jack):
    server = jack(samplerate=48000, talker_s=(9, 10), output_latency_ms=100, speed=3)
    said = succeed(server, *script("examples/speech_client.py"), "--answers", "2")
    found = re.fullmatch(r"heard all 6000 ms\ninterrupted after (\d+) ms\n", said)
    assert found, said
    played, answer = np.trim_zeros(server.recorded("played")), scene.voice("far", 48000, 6)
    assert scene.ratio_db(answer, answer - beside(answer, played[: len(answer) + 480])) > 40
    sounding = np.flatnonzero(played)  # an answer's dither leaves no silence within it
    second = sounding[np.diff(sounding).argmax() + 1] + SPAN  # past the resampler's lead-in
    assert int(found[1]) == pytest.approx((len(played) - second) / 48, abs=1)
    assert 9 < len(played) / 48000 < 10.5  # the talker stopped it, and its own echo did not
