import re
import sys

import pytest

from recordings import RATE, names, read, run
from rtaec import scene
from rtaec.scene import ratio_db


def test_the_demo_needs_no_matplotlib_and_prints_true_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert run("demo").exit_code == 0
    result = run("demo")
    folder = tmp_path / "rtaec-demo"
    assert result.exit_code == 0 and names(folder) == ["after.wav", "before.wav", "reference.wav"]
    before, after = (read(folder / f"{x}.wav")[3 * RATE : 10 * RATE] for x in ("before", "after"))
    printed = float(re.search(r"learned +echo down by (\S+) dB", result.stdout)[1])
    assert printed == pytest.approx(ratio_db(before, after), abs=0.2)
    assert printed > 12
    before, after = (read(folder / f"{x}.wav") for x in ("before", "after"))
    printed = float(re.search(r"learning +echo down by (\S+) dB", result.stdout)[1])
    assert printed == pytest.approx(ratio_db(before[: 3 * RATE], after[: 3 * RATE]), abs=0.2)
    near, both = scene.demo().near, slice(10 * RATE, 16 * RATE)
    voice = map(float, re.search(r"the rest: (\S+) dB, now (\S+) dB", result.stdout).groups())
    measured = [ratio_db(near[both], (x - near)[both]) for x in (before, after)]
    assert list(voice) == pytest.approx(measured, abs=0.2)


def test_a_folder_that_is_named_gets_the_picture_and_loses_nothing(tmp_path):
    (tmp_path / "after.wav").write_text("mine")
    assert "--force" in run("demo", "-o", tmp_path).stderr
    assert names(tmp_path) == ["after.wav"]
    assert run("demo", "-o", tmp_path, "--force").exit_code == 0
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
