"""The manual's measurements in a simulated room, by their own commands. No time is judged."""

import re

import pytest

from manual import MEASURING_LIVE, ROOT

pytestmark = pytest.mark.measuring


@pytest.fixture
def run(monkeypatch):
    """Each script starts a private sound server of its own."""
    monkeypatch.chdir(ROOT)

    def run(script, more_flags=""):
        (one,) = [x for x in MEASURING_LIVE if x.script == script]
        done = one.run(more_flags)
        assert "Traceback" not in done.stdout, done.stdout
        return done

    return run


def test_a_duplex_that_speaks_without_a_break(run, jack):
    done = run("bench_live", "--minutes 0.1")
    assert done.returncode == 0, done.stdout
    header, _, row = (line.split("|") for line in done.stdout.splitlines()[-3:])
    cells = dict(zip(map(str.strip, header), row, strict=True))
    assert float(cells["ERLE, dB"]) > 15 and int(cells["missed"]) == 0


def test_a_meeting(run, desktop):
    desktop("pipewire")  # or it skips
    done = run("meeting")
    assert done.returncode == 0, done.stdout
    assert float(re.findall(r"removed_db=([\d.]+)", done.stdout)[0]) > 20


def test_the_lag_is_found_for_both_cancellers(run, desktop):
    desktop("pulseaudio")  # or it skips
    report = run("virtual_mic_lag", "--seconds 14").stdout  # its status judges the lag
    found = re.findall(r"^(\S+): -?[\d.]+ ms, from", report, re.MULTILINE)
    assert found == ["rtaec", "module-echo-cancel"], report
