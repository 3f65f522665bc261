"""A name cannot give orders to the terminal, or break the picture."""

import json
import os
import re
from pathlib import Path
from xml.dom import minidom

import av
import pytest

import rtaec
from media_files import record
from recordings import pair, run, write, write_pair
from rtaec.base.messages import printable
from systems import needs_posix

pytestmark = needs_posix("freedom in names")

NAME = "a\x1b]0;title\x07\x9b2J\x7f\u202e\b"
SHOWN = r"a\x1b]0;title\x07\x9b2J\x7f\u202e\x08"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pair(tmp_path, f"{NAME}_mic.wav", "ref.wav", seconds=2)


def shown_by(*arguments):
    output = run(*arguments).output
    assert output.replace("\n", "").isprintable()
    return output


def test_the_summary_a_warning_and_the_picture():
    write("silent.wav", 0 * pair(2)[1]).rename(f"{NAME}.wav")
    flags = "-o", f"{NAME}\n.wav", "--plot", "plot.svg"
    output = shown_by("cancel", f"{NAME}_mic.wav", f"{NAME}.wav", *flags)
    assert f"{SHOWN}\\n.wav: 2.0 s" in output and re.search(f"warning.*{re.escape(SHOWN)}", output)
    assert SHOWN in minidom.parse("plot.svg").toxml()


@pytest.mark.parametrize(
    "arguments",
    [
        ("cancel", NAME, "ref.wav", "-o", "out.wav"),
        ("cancel", "ref.wav", "ref.wav", NAME, "-o", "out.wav"),
        ("batch", ".", "-o", "out"),
        ("live", "--play", NAME),
        ("demo", "-o", NAME),
    ],
    ids=lambda arguments: arguments[0],
)
def test_the_messages_of_each_command(arguments):
    assert SHOWN in shown_by(*arguments)


def test_the_title_of_a_track():
    path = record(Path("in.mkv"), "flac", *pair(2))
    path.write_bytes(path.read_bytes().replace(b"Desktop", b"\x1b]0;hi\x07"))
    with av.open("in.mkv") as container:
        assert container.streams[0].metadata["title"] == "\x1b]0;hi\x07"
    assert "]0;hi" in shown_by("cancel", "in.mkv", "-o", "out.wav")


def test_the_name_of_a_device(monkeypatch):
    device = dict.fromkeys(("index", "host_api", "inputs", "outputs", "samplerate"), 1)
    device |= {"name": "a\x1b]0;hi", "default_input": True, "default_output": False}
    monkeypatch.setattr("rtaec.live.portaudio.devices.list_devices", lambda: [device])
    assert r"a\x1b]0;hi" in shown_by("devices")


def test_json_and_python_keep_the_true_name():
    mic = f"{NAME}_mic.wav"
    assert json.loads(shown_by("cancel", mic, "ref.wav", "-o", "a.wav", "--json"))["mic"] == mic
    assert rtaec.cancel_file(mic, "ref.wav", "b.wav").mic == mic


def test_only_what_is_no_text_is_escaped():
    ordinary = "C:\\звонок 10.00\u202fAM می\u200cشود 会議\u3000🎤.wav"
    assert printable(ordinary) == ordinary
    assert printable(os.fsdecode(b"\xff") + "\uffff\u2028") == r"\udcff\uffff\u2028"
