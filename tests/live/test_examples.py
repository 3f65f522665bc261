"""The README's example as printed, and the examples in scripts/."""

import re
import sys

import soundfile

from live_rig import RATE, ROOT, assert_cancels_and_keeps_the_talker, run
from rtaec import scene


def succeed(server, *arguments):
    done = run([sys.executable, *arguments], server.env, server.folder)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


def test_the_readme_example_cancels_and_keeps_a_talker(jack):
    section = (ROOT / "README.md").read_text(encoding="utf-8").split("\n## Live\n")[1]
    server = jack(talker_s=(7, 9))
    soundfile.write(server.folder / "speech.wav", scene.voice("far", 22050, 10), 22050)
    succeed(server, "-c", re.search(r"```python\n(.*?)```", section, re.DOTALL)[1])
    assert_cancels_and_keeps_the_talker(server, soundfile.read(server.folder / "clean.wav")[0])


def test_the_callback_script_cancels_and_keeps_a_talker(jack):
    server = jack(talker_s=(7, 9))
    soundfile.write(server.folder / "far.wav", scene.voice("far", RATE, 10), RATE)
    succeed(server, ROOT / "scripts/examples/live_callback.py", "far.wav", "clean.wav")
    assert_cancels_and_keeps_the_talker(server, soundfile.read(server.folder / "clean.wav")[0])


def test_the_agent_stops_for_a_talker_and_not_for_its_own_echo(jack):
    server = jack(talker_s=(6, 8), speed=2)
    said = succeed(server, ROOT / "scripts/examples/voice_agent.py", "--turns", "1")
    found = re.fullmatch(r"interrupted after (.+) s\nheard (.+) s\n", said)
    assert found, said
    assert 6 < float(found[1]) < 7.5 and 1.5 < float(found[2]) < 4
    assert len(server.recorded("played").nonzero()[0]) < 7.5 * RATE
