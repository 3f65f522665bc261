"""The paper's two experiments, shortened."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rtaec import scene

ROOT = Path(__file__).parents[3]
DATA = ROOT.parent / "shared" / "data"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/paper")
    return importlib.import_module


@pytest.mark.parametrize(
    ("reading", "row"),
    [("GPF", "Paper, GPF"), ("EPFES, threshold 0.6/L, statistics of the elite", "Paper, EPFES")],
)
def test_growth_model_is_within_15_percent_of_the_paper(script, reading, row):
    growth = script("paper_growth")
    for count, printed in zip(growth.COUNTS, growth.PAPER[row], strict=True):
        if (reading, count) != ("GPF", 20):
            error = growth.mean_square_error(reading, count, 100_000, 1)
            assert error == pytest.approx(printed, rel=0.15)


def c1_and_nlms(paper, pairs):
    """Rows: C1 with P3, NLMS alone. Columns: adapting, frozen."""
    figures = []
    for kind in (paper.epfes("C1", "P3"), False):
        for seed, (mic, ref) in enumerate(pairs):
            error = paper.adapt_then_freeze(paper.canceller(kind, seed), mic, ref)
            figures.append(paper.averages(paper.erle_db(mic, error)))
    return np.reshape(figures, (2, -1, 2)).mean(axis=1)


def test_c1_beats_nlms_on_a_simulated_scene(script):
    paper = script("paper_scene")
    pair = paper.signals(scene.voice("far", 16000), scene.room(16000, delay_ms=2), 40, 0)
    c1, nlms = c1_and_nlms(paper, [pair])
    assert (c1 > nlms + 3).all()


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the speech and responses in ../shared/data")
def test_c1_reaches_22_db_and_beats_nlms_by_5_db(script):
    paper = script("paper_scene")
    speech, rooms = sorted(DATA.glob("speech/libri_F*")), sorted(DATA.glob("rirs/*.wav"))
    c1, nlms = c1_and_nlms(paper, paper.pairs(speech, rooms, 40))
    assert c1[0] >= 22
    assert (c1 >= nlms + 5).all()


def test_echo_script_prints_its_table_and_draws(script, monkeypatch, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    paper, speech, room = script("paper_scene"), tmp_path / "speech.wav", tmp_path / "room.wav"
    monkeypatch.setattr(paper, "SECONDS", 2)
    monkeypatch.setattr(paper, "ADAPTING", paper.RATE)
    soundfile.write(speech, scene.voice("far", 16000, 2), 16000)
    soundfile.write(room, scene.room(16000, delay_ms=2), 16000)
    arguments = ["--speech", speech, "--responses", room, "--plots", tmp_path]
    monkeypatch.setattr(sys, "argv", ["paper_echo.py", *map(str, arguments)])
    script("paper_echo").main()
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "| C" in line]
    assert [len(row) for row in rows] == [6, 6, 6]
    assert all(float(cell.split("/")[0]) > 10 for row in rows for cell in row[1:4])
    assert len(list(tmp_path.glob("paper-*.png"))) == 2
