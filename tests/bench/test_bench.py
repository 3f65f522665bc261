"""What `rtaec bench` reports, with a made-up clock: real speed is no matter for tests."""

import itertools
import json

import numpy as np
import pytest
from click.testing import CliRunner

import rtaec
from rtaec.bench import timing
from rtaec.bench.engines import ENGINES
from rtaec.bench.measure import measure, memory_of
from rtaec.cli import main

SHORT = "bench", "--rates", "8000", "--block-ms", "10", "--seconds", "1"


def clock(monkeypatch, durations_us):
    ticks = (1000 * us for duration in durations_us for us in (0, duration))
    monkeypatch.setattr(timing, "perf_counter_ns", lambda: next(ticks))


def test_the_figures_follow_from_the_times(monkeypatch):
    alone = [100] * 980 + [500] * 15 + [2000] * 4 + [12000]
    clock(monkeypatch, itertools.chain(alone, itertools.repeat(300)))
    result = measure("kalman", 8000, 80, 10)
    assert (result.blocks, result.deadline_us, result.late_blocks) == (1000, 10000, 1)
    times = result.median_us, result.p99_us, result.p999_us, result.worst_us
    assert times == pytest.approx((100, 500, 2010, 12000))
    assert result.real_time_factor == pytest.approx(sum(alone) / 1e7)
    assert result.streams_per_core == 33


@pytest.mark.parametrize("delay", [0, 1, 437])
def test_latency_is_measured_not_asked(delay):
    line = np.zeros(delay)

    def step(mic, ref):
        nonlocal line
        out, line = np.split(np.r_[line, mic], [len(mic)])
        return out

    assert timing.measure_latency(step, 8000, 80) == delay


def test_memory_is_what_is_kept():
    assert memory_of(lambda: np.ones(10**6)[:1000].copy()) == pytest.approx(8000, abs=2000)


def test_json_has_a_row_for_each_engine_with_its_true_latency(monkeypatch):
    clock(monkeypatch, itertools.repeat(5000))
    done = CliRunner().invoke(main, [*SHORT, "--json"])
    rows = json.loads(done.stdout)["results"]
    assert [row["engine"] for row in rows] == ["kalman", "nlms", "C1", "C2", "C3"]
    for row in rows:
        assert row["latency_ms"] == rtaec.EchoCanceller(8000, **ENGINES[row["engine"]]).latency / 8
        assert row["memory_bytes"] > 10_000


def test_the_table_and_the_picture(monkeypatch, tmp_path):
    clock(monkeypatch, itertools.repeat(5000))
    picture = tmp_path / "bench.png"
    arguments = [*SHORT, "--engines", "kalman", "--plot", str(picture)]
    row = CliRunner().invoke(main, arguments).stdout.splitlines()[4].replace("|", " ").split()
    assert row[:9] == ["kalman", "8000", "10000", "5000", "5000", "5000", "5000", "0", "0.5000"]
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "--force" in CliRunner().invoke(main, arguments).stderr


@pytest.mark.parametrize(
    "flags", ["--engines C4", "--rates 100", "--rates 16000,x", "--block-ms 0", "--seconds 0"]
)
def test_a_bad_flag_is_named(flags):
    done = CliRunner().invoke(main, ["bench", *flags.split()])
    assert done.exit_code == 2 and flags.split()[0] in done.stderr


def test_stages_share_out_the_whole_call():
    flags = ["bench", "--stages", "--engines", "kalman,nlms", "--rates", "16000", "--seconds", "2"]
    kalman, nlms = json.loads(CliRunner().invoke(main, [*flags, "--json"]).stdout)["stages"]
    assert min(kalman["stages_us"].values()) > 0
    assert nlms["stages_us"]["loudspeaker"] == 0 < nlms["stages_us"]["room filter"]
    assert "network" in CliRunner().invoke(main, flags).stdout
